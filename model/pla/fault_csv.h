#pragma once

#include <map>
#include <vector>

#include "model/base/csv.h"
#include "model/defects/defect_map.h"

namespace nanoate {

// A fault of one line of a PLA block, other than being broken.
struct LineFault {
  enum Kind : uint8_t { kBridgeAnd, kBridgeOr, kStuck0, kStuck1, kUndelivered0, kUndelivered1 };
  enum Lines : uint8_t { kInput, kProduct, kOutput };

  bool is_bridge() const { return kind <= kBridgeOr; }

  Kind kind;
  Lines lines;
  int line;  // A bridge joins it to the next.
};
using LineFaults = std::map<size_t, std::vector<LineFault>>;  // By block.

// Marks in a flawless map what a defect list names, except the line faults, which it returns.
absl::StatusOr<LineFaults> ReadPlaCsv(const ListFile& file, DefectMap& map);

// Gives the lines the states under which a mapping is safe from those faults.
void MarkLineFaults(const LineFaults& faults, DefectMap& map);

}  // namespace nanoate
