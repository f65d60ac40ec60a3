#include "client/simulator/sim_spec.h"

#include <algorithm>
#include <array>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/simulator/sim_kind.h"
#include "model/base/random.h"
#include "model/base/text.h"
#include "model/fabric.h"

namespace nanoate {
namespace {

constexpr std::array kBenchKeys = {"misread", "misread_up", "misread_down", "intermittent",
                                   "dead",    "swap",       "control",      "misread_analog"};

std::vector<std::string> KeysOf(const v1::Fabric& fabric) {
  std::vector<std::string> keys = SimKindOf(fabric).rate_keys;
  keys.insert(keys.begin(), {"seed", "cluster"});
  keys.insert(keys.end(), kBenchKeys.begin(), kBenchKeys.end());
  if (!fabric.has_pool()) std::erase(keys, "control");
  if (!fabric.has_crossbar()) std::erase(keys, "misread_analog");
  return keys;
}

absl::Status Set(SimSpec& spec, const std::string& key, absl::string_view value) {
  const std::string given = Quote(value);
  if (key == "seed") {
    if (absl::SimpleAtoi(value, &spec.seed)) return absl::OkStatus();
    return Invalid("seed must be a whole number, not ", given);
  }
  if (key == "cluster") {
    if (absl::SimpleAtod(value, &spec.cluster) && spec.cluster >= 0 && spec.cluster <= 1e6) {
      return absl::OkStatus();
    }
    return Invalid("cluster must be a number from 0 to 1000000, not ", given);
  }
  if (key == "swap" || key == "dead" || key == "control") {
    uint32_t number = 0;
    if (!absl::SimpleAtoi(value, &number) || (key != "swap" && number > 1))
      return Invalid(key, key == "swap" ? " must be a step's number" : " must be 0 or 1", ", not ",
                     given);
    spec.bench[key] = number;
    return absl::OkStatus();
  }
  const double scale = absl::ConsumeSuffix(&value, "%") ? 100 : 1;
  double rate = 0;
  if (!absl::SimpleAtod(value, &rate) || !(rate >= 0 && rate <= scale)) {
    return Invalid(key, " must be a chance from 0 to 1, such as 0.1 or 10%, not ", given);
  }
  (std::ranges::count(kBenchKeys, key) ? spec.bench : spec.rates)[key] = rate / scale;
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<SimSpec> SimSpec::Parse(absl::string_view text, const v1::Fabric& fabric) {
  const std::vector<std::string> keys = KeysOf(fabric);
  std::vector<std::string> seen;
  SimSpec spec;
  for (const absl::string_view item :
       absl::StrSplit(text, absl::ByAnyChar(",;"), absl::SkipWhitespace())) {
    const size_t equals = item.find('=');
    if (equals == absl::string_view::npos)
      return Invalid(Quote(item), " is not of the form KEY=VALUE");
    std::string key = absl::AsciiStrToLower(absl::StripAsciiWhitespace(item.substr(0, equals)));
    if (!std::ranges::count(keys, key)) {
      return Invalid("a ", KindName(fabric), " fabric has no key ", Quote(key), "; its keys are ",
                     absl::StrJoin(keys, ", "));
    }
    if (key == "stuck_off") key = "open";
    if (key == "stuck_on") key = "closed";
    if (std::ranges::count(seen, key)) return Invalid(key, " is given twice");
    seen.push_back(key);
    RETURN_IF_ERROR(Set(spec, key, absl::StripAsciiWhitespace(item.substr(equals + 1))));
  }
  if (spec.Rate("open") + spec.Rate("closed") > 1)
    return Invalid("open and closed add up to over 1");
  return spec;
}

double SimSpec::Rate(const std::string& key) const {
  const auto found = rates.find(key);
  return found == rates.end() ? 0 : found->second;
}

double SimSpec::PatchFactor(uint64_t patch) const {
  if (cluster == 0) return 1;
  double highest = Rate("open") + Rate("closed");
  for (const auto& entry : rates) highest = std::max(highest, entry.second);
  const double factor = std::min(1 + cluster, 1 / std::max(highest, 1e-9));
  return Random(~seed, patch).Chance(1 / factor) ? factor : 0;
}

std::string SimSpec::ToString() const {
  std::string text = absl::StrCat("seed=", seed);
  if (cluster != 0) absl::StrAppendFormat(&text, ",cluster=%.15g", cluster);
  for (const auto& [key, rate] : rates) {
    if (rate != 0) absl::StrAppendFormat(&text, ",%s=%.15g", key, rate);
  }
  for (const auto& [key, value] : bench) absl::StrAppendFormat(&text, ",%s=%.15g", key, value);
  return text;
}

}  // namespace nanoate
