// The results of one report may have different `meta`, as when the operator changed in the middle
// of a lot, while a file's header has one place for each fact.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "model/lot/meta.h"

namespace nanoate {

// The different values of each key, in the order in which they were added.
class MetaValues {
 public:
  void Add(const Meta& meta);
  // Adds only the keys that have no value yet.
  void AddDefaults(const Meta& meta);

  // The key's values with commas between them; empty if it has none.
  std::string Joined(const std::string& key) const;

  const std::map<std::string, std::vector<std::string>>& by_key() const { return by_key_; }

 private:
  std::map<std::string, std::vector<std::string>> by_key_;
};

// What the keys notch, die_width and die_height say.
struct WaferGeometry {
  // A value that cannot be read, or that differs between results, is left unknown with a warning.
  static WaferGeometry Of(const MetaValues& meta, std::vector<std::string>& warnings);

  char notch = ' ';       // 'U', 'D', 'L' or 'R', as in STDF; ' ' if unknown.
  double die_width = 0;   // In millimetres; 0 if unknown.
  double die_height = 0;  // Likewise.
};

}  // namespace nanoate
