#include "client/reports/report_meta.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

// A key may have another value for each die, and no header has room for so many.
constexpr size_t kMostValuesOfKey = 20;

char NotchSide(const std::string& value) {
  const std::string word = absl::AsciiStrToLower(value);
  if (word == "up" || word == "top" || word == "u") return 'U';
  if (word == "down" || word == "bottom" || word == "d") return 'D';
  if (word == "left" || word == "l") return 'L';
  if (word == "right" || word == "r") return 'R';
  return ' ';
}

double DieMillimetres(const std::string& value) {
  double size = 0;
  return ParseNumber(value, size) && size >= 0.001 && size <= 1000 ? size : 0;
}

// `read` gives `unknown` for a value that it does not understand.
template <typename Value>
Value AgreedMetaValue(const MetaValues& meta, const std::string& key,
                      Value (*read)(const std::string&), Value unknown, const char* expected,
                      std::vector<std::string>& warnings) {
  const auto found = meta.by_key().find(key);
  if (found == meta.by_key().end()) return unknown;
  const std::string& first = found->second.front();
  for (const std::string& value : found->second) {
    if (read(value) != unknown && read(value) == read(first)) continue;
    const std::string warning = read(value) == unknown
                                    ? absl::StrCat("meta ", key, " is ", Quote(value), " and not ",
                                                   expected, ", so it counts as unknown")
                                    : absl::StrCat("meta ", key, " is both ", Quote(first), " and ",
                                                   Quote(value), ", so it counts as unknown");
    if (std::ranges::count(warnings, warning) == 0) warnings.push_back(warning);
    return unknown;
  }
  return read(first);
}

}  // namespace

void MetaValues::Add(const Meta& meta) {
  for (const auto& entry : meta) {
    std::vector<std::string>& values = by_key_[entry.first];
    if (values.size() > kMostValuesOfKey || std::ranges::count(values, entry.second) > 0) continue;
    values.push_back(values.size() == kMostValuesOfKey ? std::string("...") : entry.second);
  }
}

void MetaValues::AddDefaults(const Meta& meta) {
  for (const auto& entry : meta) {
    if (!by_key_.contains(entry.first)) by_key_[entry.first].push_back(entry.second);
  }
}

std::string MetaValues::Joined(const std::string& key) const {
  const auto found = by_key_.find(key);
  return found == by_key_.end() ? std::string() : absl::StrJoin(found->second, ",");
}

WaferGeometry WaferGeometry::Of(const MetaValues& meta, std::vector<std::string>& warnings) {
  constexpr const char* kSize = "a number of millimetres from 0.001 to 1000";
  WaferGeometry geometry;
  geometry.notch =
      AgreedMetaValue(meta, "notch", NotchSide, ' ', "up, down, left or right", warnings);
  geometry.die_width = AgreedMetaValue(meta, "die_width", DieMillimetres, 0.0, kSize, warnings);
  geometry.die_height = AgreedMetaValue(meta, "die_height", DieMillimetres, 0.0, kSize, warnings);
  return geometry;
}

}  // namespace nanoate
