#include "model/lot/result_json.h"

#include <google/protobuf/util/time_util.h>

#include <map>
#include <nlohmann/json.hpp>

#include "model/base/text.h"
#include "model/origin.h"

namespace nanoate {
namespace {

std::string OneLineOf(const nlohmann::ordered_json& value) {
  return value.dump(-1, ' ', false, nlohmann::ordered_json::error_handler_t::replace);
}

// Every entry has every key, so that a consumer can load the entries into a table.
template <typename Value>
nlohmann::ordered_json NullUnless(bool known, const Value& value) {
  if (!known) return nullptr;
  return value;
}

}  // namespace

std::string ChangeName(v1::ResultChangeKind kind) {
  return EnumWord(v1::ResultChangeKind_Name(kind), "RESULT_CHANGE_KIND_");
}

std::string JsonString(const std::string& text) { return OneLineOf(text); }

std::string ResultJson(const v1::ResultChange& change) {
  const v1::DieResult& result = change.result();
  nlohmann::ordered_json entry;
  entry["change"] = ChangeName(change.kind());
  entry["cursor"] = change.cursor();
  entry["time"] = google::protobuf::util::TimeUtil::ToString(change.time());
  entry["lot"] = change.lot();
  entry["wafer"] = change.wafer();
  entry["chip"] = result.chip();
  entry["serial"] = NullUnless(!change.serial().empty(), change.serial());
  entry["x"] = NullUnless(!result.no_position(), result.x());
  entry["y"] = NullUnless(!result.no_position(), result.y());
  entry["insertion"] = result.insertion();
  entry["attempt"] = result.attempt();
  entry["bin"] = result.bin();
  entry["bin_name"] = result.bin_name();
  entry["passed"] = result.passed();
  entry["held"] = result.held();
  entry["final_bin"] = NullUnless(change.has_final_bin(), change.final_bin());
  entry["final_passed"] = change.final_passed();
  entry["void_reason"] = NullUnless(!result.void_reason().empty(), result.void_reason());
  entry["origin"] = OriginName(result.origin());
  // A protobuf map has no fixed order, and the same entry should always give the same text.
  entry["meta"] = std::map<std::string, std::string>(result.meta().begin(), result.meta().end());
  return OneLineOf(entry);
}

std::string ResultsJson(const v1::StreamResultsResponse& response) {
  std::string text = "{\"results\":[";
  for (int i = 0; i < response.results_size(); ++i)
    absl::StrAppend(&text, i == 0 ? "" : ",", ResultJson(response.results(i)));
  absl::StrAppend(&text, "],\"cursor\":", JsonString(response.cursor()), "}");
  return text;
}

}  // namespace nanoate
