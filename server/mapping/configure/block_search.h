#pragma once

#include <memory>
#include <optional>

#include "server/mapping/pla/assignment.h"

namespace nanoate {

// A program for a block, and the levels to put on its input lines.
struct Try {
  BlockProgram program;
  std::vector<LineSet> patterns;
};

// A way for one function to sit on a block.
struct Candidate {
  Assignment assignment;
  BlockProgram program;
};

// Looks for a working configuration of one function on one block, by trying. Calls alternate.
class BlockSearch {
 public:
  // Both must outlive the search. The cluster has one function.
  BlockSearch(const PlaLayout& layout, const Cluster& cluster)
      : layout_(layout), cluster_(cluster) {}
  virtual ~BlockSearch() = default;

  // Nothing if it gives the block up.
  virtual std::optional<Try> Next() = 0;

  // Takes the output lines for each pattern. Returns a candidate only if it has just given the
  // right answer for every value of the function's inputs, which no fault that matters can get
  // past.
  virtual std::optional<Candidate> Observe(const Try& tried,
                                           const std::vector<LineSet>& outputs) = 0;

  // For a try that begins with the patterns of EveryValue: makes the output lines that are
  // undecided there wrong, so that nothing rests on them.
  void AssumeWorst(const std::vector<LineSet>& undecided, std::vector<LineSet>& outputs) const;

 protected:
  // A candidate that programs nothing but the terms, each on its product line if it has one.
  Candidate Plainly(const Assignment& assignment) const;

  // The patterns that give the function every value of its inputs.
  std::vector<LineSet> EveryValue(const Assignment& assignment) const;

  // The output lines that, over the patterns of EveryValue, showed the OR of the given terms.
  LineSet Matching(const std::vector<LineSet>& outputs, size_t first_term, size_t term_count) const;

  const PlaLayout& layout_;
  const Cluster& cluster_;

 private:
  // For each value of the inputs, the literals that are true.
  std::vector<LineSet> TrueLiterals() const;
};

using MakeBlockSearch = std::unique_ptr<BlockSearch>(const PlaLayout& layout,
                                                     const Cluster& cluster);

MakeBlockSearch MakeAdaptiveSearch, MakeGreedySearch, MakeExhaustiveSearch;

}  // namespace nanoate
