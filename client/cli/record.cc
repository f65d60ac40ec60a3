#include "client/cli/record.h"

#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/time/time.h"
#include "model/base/text.h"

namespace nanoate {

using nlohmann::ordered_json;

class RecordPrinter {
 public:
  static ordered_json Json(const Record& record) {
    ordered_json object = ordered_json::object();
    for (const Record::Field& field : record.fields_) {
      object[field.key] = std::visit([](const auto& value) { return Json(value); }, field.value);
    }
    return object;
  }

 private:
  static ordered_json Json(const Record::Nested& nested) { return Json(nested.one[0]); }
  static ordered_json Json(const std::vector<Record>& records) {
    ordered_json array = ordered_json::array();
    for (const Record& record : records) array.push_back(Json(record));
    return array;
  }
  template <typename T>
  static ordered_json Json(const T& value) {
    return value;
  }
};

namespace {

std::string Heading(const std::string& key) { return absl::StrReplaceAll(key, {{"_", " "}}); }

std::string Cell(const ordered_json& value) {
  if (value.is_null()) return "none";
  if (value.is_string()) return Printable(value.get<std::string>());
  if (value.is_boolean()) return value ? "yes" : "no";
  if (value.is_number_float()) return absl::StrFormat("%.5g", value.get<double>());
  if (value.is_number()) return value.dump();
  std::vector<std::string> parts;
  for (const auto& item : value.items()) {
    parts.push_back((value.is_object() ? Printable(item.key()) + " " : "") + Cell(item.value()));
  }
  return parts.empty() ? "none" : absl::StrJoin(parts, ", ");
}

std::string Table(const ordered_json& records) {
  std::vector<std::string> keys;
  for (const ordered_json& record : records) {
    for (const auto& item : record.items()) {
      if (!std::ranges::count(keys, item.key())) keys.push_back(item.key());
    }
  }
  std::vector<std::vector<std::string>> rows(1);
  for (const std::string& key : keys) rows[0].push_back(absl::AsciiStrToUpper(Heading(key)));
  for (const ordered_json& record : records) {
    rows.emplace_back();
    for (const std::string& key : keys)
      rows.back().push_back(Cell(record.value(key, ordered_json(""))));
  }
  return AlignedTable(rows);
}

size_t Width(const std::string& text) {
  return std::ranges::count_if(text, [](char c) { return (c & 0xC0) != 0x80; });
}

}  // namespace

std::string AlignedTable(const std::vector<std::vector<std::string>>& rows) {
  std::vector<size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], Width(row[i]));
  }
  std::string text;
  for (const auto& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) {
      text.append(row[i]).append(widths[i] - Width(row[i]) + 2, ' ');
    }
    absl::StripTrailingAsciiWhitespace(&text);
    text += '\n';
  }
  return text;
}

Record& Record::Extend(const Record& other) {
  fields_.insert(fields_.end(), other.fields_.begin(), other.fields_.end());
  return *this;
}

std::string Record::TimeText(const google::protobuf::Timestamp& time) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", absl::FromUnixSeconds(time.seconds()),
                          absl::UTCTimeZone());
}

std::string Record::ToJson() const {
  return RecordPrinter::Json(*this).dump(-1, ' ', false, ordered_json::error_handler_t::replace) +
         "\n";
}

std::string Record::ToText() const {
  Record shown = *this;
  std::erase_if(shown.fields_, [](const Field& field) { return field.json_only; });
  const ordered_json object = RecordPrinter::Json(shown);
  std::vector<std::vector<std::string>> lines;
  std::vector<std::string> parts(1);
  for (const auto& item : object.items()) {
    const ordered_json& value = item.value();
    if (value.is_array() && !value.empty() && value[0].is_object()) {
      parts.push_back(Table(value));
    } else {
      lines.push_back({Heading(item.key()), Cell(value)});
    }
  }
  parts[0] = AlignedTable(lines);
  std::erase(parts, "");
  return absl::StrJoin(parts, "\n");
}

}  // namespace nanoate
