#include "model/base/message_file.h"

#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/text_format.h>
#include <google/protobuf/util/json_util.h>

#include <nlohmann/json.hpp>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using nlohmann::json;

constexpr int kMaxDepth = 32;

class FirstError : public google::protobuf::io::ErrorCollector {
 public:
  explicit FirstError(absl::string_view file) : file_(file) {}
  void AddError(int line, int /*column*/, const std::string& message) override {
    status_.Update(InvalidAt(file_, std::max(line, 0) + 1, Printable(message)));
  }
  const absl::Status& status() const { return status_; }

 private:
  absl::string_view file_;
  absl::Status status_;
};

std::string Folded(absl::string_view key) {
  return absl::AsciiStrToLower(absl::StrReplaceAll(key, {{"_", ""}, {"-", ""}, {" ", ""}}));
}

// The object with its keys spelled as in the .proto. Protobuf's own errors do not say which keys
// there are.
absl::StatusOr<json> WithFieldNames(const json& object, const Descriptor& type) {
  if (object.is_array()) {
    json items = json::array();
    for (const json& item : object) {
      ASSIGN_OR_RETURN(items.emplace_back(), WithFieldNames(item, type));
    }
    return items;
  }
  if (!object.is_object()) return object;
  json result = json::object();
  for (const auto& item : object.items()) {
    const FieldDescriptor* field = nullptr;
    std::vector<std::string> names;
    for (int i = 0; i < type.field_count(); ++i) {
      names.push_back(type.field(i)->name());
      if (Folded(names.back()) == Folded(item.key())) field = type.field(i);
    }
    if (field == nullptr) {
      return Invalid("unknown key ", Quote(item.key()), "; expected ", absl::StrJoin(names, ", "));
    }
    result[field->name()] = item.value();
    if (field->message_type() != nullptr && !field->is_map()) {
      ASSIGN_OR_RETURN(result[field->name()], WithFieldNames(item.value(), *field->message_type()));
    }
  }
  return result;
}

absl::Status ParseJson(const std::string& text, absl::string_view file,
                       google::protobuf::Message& message) {
  struct Refusal {
    std::string cause;
  };
  std::vector<std::set<std::string>> keys;
  std::string key;
  const auto watch = [&](int depth, json::parse_event_t event, const json& value) {
    if (depth > kMaxDepth) throw Refusal{absl::StrCat("nested deeper than ", kMaxDepth)};
    if (event == json::parse_event_t::object_start) keys.emplace_back();
    if (event == json::parse_event_t::object_end) keys.pop_back();
    // Protobuf would take it for 0, or for nothing: a rule that every die meets.
    if (event == json::parse_event_t::value && value.is_null())
      throw Refusal{absl::StrCat(Quote(key), " has null; give a value, or leave it out")};
    if (event != json::parse_event_t::key) return true;
    key = value;
    if (!keys.back().insert(Folded(key)).second) throw Refusal{Quote(key) + " is given twice"};
    return true;
  };
  json parsed;
  try {
    parsed = json::parse(text, watch, /*allow_exceptions=*/true, /*ignore_comments=*/true);
  } catch (const json::parse_error& error) {
    const auto end = text.begin() + std::min(error.byte, text.size());
    const absl::string_view what = error.what();
    return InvalidAt(file, 1 + std::count(text.begin(), end, '\n'), "not valid JSON",
                     Printable(what.substr(std::min(what.find(": "), what.size()), 200)));
  } catch (const json::exception& error) {
    return Invalid(file, ": ", Printable(error.what()));
  } catch (const Refusal& refusal) {
    return Invalid(file, ": ", refusal.cause);
  }
  const absl::StatusOr<json> named = WithFieldNames(parsed, *message.GetDescriptor());
  RETURN_IF_ERROR(At(file, named.status()));
  const auto status = google::protobuf::util::JsonStringToMessage(named->dump(), &message);
  if (status.ok()) return absl::OkStatus();
  return Invalid(file, ": ", Printable(status.message().ToString()));
}

}  // namespace

absl::Status ParseMessageFile(absl::string_view bytes, absl::string_view file,
                              google::protobuf::Message& message) {
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes, file));
  const absl::string_view start = absl::StripLeadingAsciiWhitespace(text);
  if (start.empty()) return InvalidAt(file, 1, "the file is empty");
  if (absl::StrContains("{[/", start[0])) return ParseJson(text, file, message);
  FirstError errors(file);
  google::protobuf::TextFormat::Parser parser;
  parser.RecordErrorsTo(&errors);
  parser.AllowCaseInsensitiveField(true);
  parser.SetRecursionLimit(kMaxDepth);
  parser.ParseFromString(text, &message);
  return errors.status();
}

std::string ToJson(const google::protobuf::Message& message) {
  google::protobuf::util::JsonPrintOptions options;
  options.add_whitespace = true;
  options.preserve_proto_field_names = true;
  options.always_print_primitive_fields = true;
  std::string text;
  // This fails only for a message that holds an Any, and ours hold none.
  (void)google::protobuf::util::MessageToJsonString(message, &text, options);
  return text;
}

std::string Summary(const google::protobuf::Message& message) {
  using Field = google::protobuf::FieldDescriptor;
  constexpr int kMostEntries = 3;
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  std::vector<const Field*> fields;
  reflection.ListFields(message, &fields);
  std::vector<std::string> parts;
  for (const Field* field : fields) {
    if (field->type() == Field::TYPE_BYTES || field->name() == "secret") continue;
    const bool list = field->is_repeated();
    const int count = list ? reflection.FieldSize(message, field) : 1;
    for (int i = 0; i < std::min(count, kMostEntries); ++i) {
      std::string value;
      if (field->type() == Field::TYPE_MESSAGE) {
        value = "{" +
                Summary(list ? reflection.GetRepeatedMessage(message, field, i)
                             : reflection.GetMessage(message, field)) +
                "}";
      } else if (field->type() == Field::TYPE_STRING) {
        value = Quote(list ? reflection.GetRepeatedString(message, field, i)
                           : reflection.GetString(message, field));
      } else {
        google::protobuf::TextFormat::PrintFieldValueToString(message, field, list ? i : -1,
                                                              &value);
      }
      parts.push_back(absl::StrCat(field->name(), "=", value));
    }
    if (count > kMostEntries) parts.push_back(absl::StrCat("(", count - kMostEntries, " more)"));
  }
  return absl::StrJoin(parts, " ");
}

}  // namespace nanoate
