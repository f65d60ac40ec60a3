// How the targets of a matrix or a network are written: its levels, the tolerance, and the windows
// that the bench is asked for. All conductances are in siemens.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "server/verify/cell_writer.h"

namespace nanoate {

// Whether the defect map calls a cell good in both its states.
bool IsProvenCell(const DefectMap& defects, size_t address);

class LevelPlan {
 public:
  explicit LevelPlan(const TrialSetting& setting);

  // The span of conductance in use.
  double range() const { return range_; }
  // How far a cell may be from its target before it is written again.
  double tolerance() const { return tolerance_; }
  // Conductances that differ by no more are the same one, but for rounding.
  double rounding() const;

  // A mapping that was placed without levels has them too, if it uses only a few targets.
  bool has_levels() const { return !levels_.empty(); }
  bool levels_were_asked() const { return levels_were_asked_; }
  // This needs levels.
  size_t NearestLevel(double siemens) const;
  // Nothing for a target that is none of the levels.
  std::optional<size_t> LevelOfTarget(double target) const;

  // What to ask of the bench for one of the mapping's targets. The whole window is within the
  // tolerance of that target.
  OhmsWindow WindowOf(double target) const;

 private:
  // Targets that are written in the same steps.
  struct Group {
    double least;
    double most;
  };

  double range_ = 0;
  double tolerance_ = 0;
  std::vector<double> levels_;
  bool levels_were_asked_ = false;
  std::vector<Group> groups_;  // In rising order.
};

}  // namespace nanoate
