#pragma once

#include <google/protobuf/timestamp.pb.h>

#include <cstdint>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

#include <optional>
#include "absl/strings/string_view.h"

namespace nanoate {

// The result of a command: named values, in order, that print as JSON or for a person.
class Record {
 public:
  template <typename T>
  Record& Add(absl::string_view key, const T& value) {
    Field& field = fields_.emplace_back(Field{std::string(key)});
    if constexpr (std::is_integral_v<T> && !std::is_same_v<T, bool>) {
      field.value = static_cast<int64_t>(value);
    } else if constexpr (std::is_same_v<T, Record>) {
      field.value = Nested{{value}};
    } else if constexpr (std::is_same_v<T, google::protobuf::Timestamp>) {
      field.value = TimeText(value);
    } else if constexpr (std::is_same_v<T, std::optional<double>>) {
      value ? field.value = *value : field.value = nullptr;
    } else if constexpr (std::is_convertible_v<T, absl::string_view>) {
      field.value = std::string(value);
    } else {
      field.value = value;
    }
    return *this;
  }

  // A list of texts, for JSON alone, and only if it has any. A person gets them as notes.
  template <typename Texts>
  Record& AddAny(absl::string_view key, const Texts& texts) {
    if (texts.empty()) return *this;
    Add(key, std::vector<std::string>(texts.begin(), texts.end()));
    fields_.back().json_only = true;
    return *this;
  }

  // What is too long for a person to read.
  template <typename T>
  Record& AddForJson(absl::string_view key, const T& value) {
    Add(key, value).fields_.back().json_only = true;
    return *this;
  }

  // Adds the fields of another.
  Record& Extend(const Record& other);

  std::string ToJson() const;
  // A line for each value, and a table for each list of records.
  std::string ToText() const;

 private:
  friend class RecordPrinter;

  struct Nested {
    std::vector<Record> one;
  };
  struct Field {
    std::string key;
    std::variant<std::string, int64_t, double, bool, Nested, std::vector<Record>,
                 std::vector<std::string>, std::vector<int64_t>, std::vector<double>,
                 std::nullptr_t>
        value;
    bool json_only = false;
  };

  static std::string TimeText(const google::protobuf::Timestamp& time);

  std::vector<Field> fields_;
};

// Rows of cells, with the columns aligned.
std::string AlignedTable(const std::vector<std::vector<std::string>>& rows);

}  // namespace nanoate
