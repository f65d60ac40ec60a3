// A programmed block as a test sees it: each line is driven on its own, so the block is monotone.
#pragma once

#include <vector>

#include "model/pla/block.h"

namespace nanoate {

// Garcia and Orailoglu's names for a crosspoint that has gone open or closed.
struct CrosspointFault {
  enum Kind : uint8_t {
    kGrowth,         // Open in the AND plane.
    kShrinkage,      // Closed in the AND plane.
    kDisappearance,  // Open in the OR plane.
    kAppearance,     // Closed in the OR plane.
  };
  static constexpr std::array<Kind, 4> kKinds = {kGrowth, kShrinkage, kDisappearance, kAppearance};

  bool InAndPlane() const { return kind <= kShrinkage; }
  bool Opens() const { return kind == kGrowth || kind == kDisappearance; }

  Kind kind;
  int row;   // An index into LinePla::rows.
  int line;  // An input line or an output line.
};

struct LinePla {
  // The two sets of a plane differ only where a crosspoint is unknown.
  struct Row {
    int product = 0;
    LineSet inputs;        // Sure to conduct.
    LineSet maybe_inputs;  // May conduct.
    LineSet outputs;
    LineSet maybe_outputs;
  };

  // What a vector is sure to give, on the outputs in use.
  struct Response {
    LineSet ones;
    LineSet zeros;

    bool Admits(const LineSet& seen) const { return ones.Within(seen) && !zeros.Meets(seen); }
  };

  Response Respond(const LineSet& vector) const;
  LinePla With(const CrosspointFault& fault) const;

  // The vector with just these lines high, and those that always are.
  LineSet Vector(const LineSet& lines) const { return (lines & literal_lines) | high_lines; }

  std::vector<Row> rows;
  LineSet literal_lines;
  LineSet high_lines;  // Constant in service, and so in the tests.
  LineSet low_lines;
  LineSet used_outputs;
};

// A set of the faults of a LinePla.
class FaultSet {
 public:
  explicit FaultSet(size_t rows = 0) : lines_(rows) {}

  LineSet& Of(size_t row, CrosspointFault::Kind kind) { return lines_[row][kind]; }
  const LineSet& Of(size_t row, CrosspointFault::Kind kind) const { return lines_[row][kind]; }

  size_t size() const;
  std::vector<CrosspointFault> List() const;
  FaultSet& operator|=(const FaultSet& other);
  FaultSet& operator-=(const FaultSet& other);

 private:
  std::vector<std::array<LineSet, 4>> lines_;
};

// Simulates all single faults of a block at once, a word of crosspoints at a time.
class FaultSimulator {
 public:
  explicit FaultSimulator(const LinePla& pla);

  FaultSet Detected(const LineSet& vector) const;
  // How many of `wanted` the vector detects. The many shrinkage faults of a row count little.
  int Worth(const LineSet& vector, const FaultSet& wanted) const;

  // The vector with the fewest lines high that can show a fault. If it does not, none does: raising
  // a line only turns on more rows that could mask it.
  LineSet LeastVector(const CrosspointFault& fault) const;

  // All faults that some vector detects. The others cannot change the function.
  FaultSet Detectable() const;
  size_t FaultCount() const;

 private:
  template <typename Visit>
  void Simulate(const LineSet& vector, const Visit& visit) const;

  const LinePla& pla_;
  // For each row, the outputs that it may reach. That includes those which a fault could add
  // without harm, and so without being noticed: no vector should count on their absence.
  std::vector<LineSet> masking_;
};

}  // namespace nanoate
