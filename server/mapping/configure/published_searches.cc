// M. Tehranipoor and R. M. P. Rad, "Defect Tolerance for Nanoscale Crossbar-Based Devices", IEEE
// Design & Test of Computers. In both searches, lines that are not in use stay unprogrammed.
#include <numeric>
#include <set>

#include "model/base/random.h"
#include "server/mapping/configure/block_search.h"

namespace nanoate {
namespace {

// Tries every choice of lines for the literals, the terms and the output. The paper gives no order.
// A scrambled one is kindest to it: nested loops would spend millions of tries on one bad line.
class ExhaustiveSearch : public BlockSearch {
 public:
  ExhaustiveSearch(const PlaLayout& layout, const Cluster& cluster)
      : BlockSearch(layout, cluster), ways_(layout.outputs) {
    for (size_t i = 0; i < cluster.literals.size(); ++i) ways_ *= layout.inputs - i;
    for (size_t i = 0; i < cluster.terms.size(); ++i) ways_ *= layout.products - i;
  }

  std::optional<Try> Next() override {
    if (tried_.size() >= ways_) return std::nullopt;
    Assignment& assignment = candidate_.assignment;
    for (std::vector<int> key; key.empty() || !tried_.insert(key).second;) {
      key = Draw(layout_.inputs, cluster_.literals.size());
      assignment = {std::vector(layout_.inputs, Assignment::kHigh),
                    Draw(layout_.products, cluster_.terms.size()), Draw(layout_.outputs, 1)};
      for (size_t i = 0; i < key.size(); ++i) assignment.inputs[key[i]] = static_cast<int>(i);
      key.insert(key.end(), assignment.products.begin(), assignment.products.end());
      key.push_back(assignment.outputs[0]);
    }
    candidate_ = Plainly(assignment);
    return Try{candidate_.program, EveryValue(assignment)};
  }

  std::optional<Candidate> Observe(const Try& /*tried*/,
                                   const std::vector<LineSet>& outputs) override {
    const bool works =
        Matching(outputs, 0, cluster_.terms.size()).Has(candidate_.assignment.outputs[0]);
    return works ? std::optional(candidate_) : std::nullopt;
  }

 private:
  std::vector<int> Draw(size_t lines, size_t count) {
    std::vector<int> order(lines);
    std::iota(order.begin(), order.end(), 0);
    random_.Shuffle(order);
    order.resize(count);
    return order;
  }

  double ways_;
  std::set<std::vector<int>> tried_;
  Random random_{1};
  Candidate candidate_;
};

// Finds a working output line and enough working input lines with simple patterns, then takes the
// terms one by one, each to the next product line on which it works. It never goes back.
class GreedySearch : public BlockSearch {
 public:
  GreedySearch(const PlaLayout& layout, const Cluster& cluster)
      : BlockSearch(layout, cluster), assignment_{std::vector(layout.inputs, Assignment::kHigh)} {}

  std::optional<Try> Next() override {
    const LineSet all = LineSet::First(layout_.inputs);
    Try next{BlockProgram(layout_.products), {all}};
    if (stage_ == kFailed || (product_ == layout_.products && stage_ != kWhole))
      return std::nullopt;
    if (stage_ == kLiveOutput)
      std::ranges::fill(next.program.or_plane, LineSet::First(layout_.outputs));
    if (stage_ == kInputs) {
      next.program.and_plane[product_] = all;
      next.program.or_plane[product_].Add(assignment_.outputs[0]);
      for (size_t line = 0; line < layout_.inputs; ++line)
        next.patterns.push_back(all - LineSet::Only(line));
    }
    if (stage_ < kTerms) return next;
    Assignment tried = assignment_;
    if (stage_ == kTerms) {
      std::ranges::fill(tried.products, -1);
      tried.products.push_back(static_cast<int>(product_));
    }
    return Try{Plainly(tried).program, EveryValue(tried)};
  }

  std::optional<Candidate> Observe(const Try& /*tried*/,
                                   const std::vector<LineSet>& outputs) override {
    switch (stage_) {
      case kQuietOutput:
        quiet_ = LineSet::First(layout_.outputs) - outputs[0];
        stage_ = kLiveOutput;
        break;
      case kLiveOutput:
        (quiet_ & outputs[0]).ForEach([&](int line) { assignment_.outputs.resize(1, line); });
        stage_ = assignment_.outputs.empty() ? kFailed : kInputs;
        break;
      case kInputs:
        TakeInputs(outputs);
        break;
      case kTerms:
        if (Matching(outputs, assignment_.products.size(), 1).Has(assignment_.outputs[0])) {
          assignment_.products.push_back(static_cast<int>(product_));
        }
        ++product_;
        if (assignment_.products.size() == cluster_.terms.size()) stage_ = kWhole;
        break;
      default:
        if (Matching(outputs, 0, cluster_.terms.size()).Has(assignment_.outputs[0]))
          return Plainly(assignment_);
        stage_ = kFailed;
    }
    return std::nullopt;
  }

 private:
  enum Stage { kQuietOutput, kLiveOutput, kInputs, kTerms, kWhole, kFailed };

  // An input line works if lowering it lowers the output.
  void TakeInputs(const std::vector<LineSet>& outputs) {
    const int output = assignment_.outputs[0];
    for (size_t line = 0; line < layout_.inputs && placed_ < cluster_.literals.size(); ++line) {
      if (assignment_.inputs[line] >= 0 || !outputs[0].Has(output) || outputs[1 + line].Has(output))
        continue;
      assignment_.inputs[line] = static_cast<int>(placed_++);
    }
    ++product_;
    if (placed_ == cluster_.literals.size()) std::tie(stage_, product_) = std::pair(kTerms, 0);
  }

  Stage stage_ = kQuietOutput;
  LineSet quiet_;  // Outputs that are 0 while nothing is programmed.
  Assignment assignment_;
  size_t placed_ = 0;
  size_t product_ = 0;
};

}  // namespace

std::unique_ptr<BlockSearch> MakeExhaustiveSearch(const PlaLayout& layout, const Cluster& cluster) {
  return std::make_unique<ExhaustiveSearch>(layout, cluster);
}

std::unique_ptr<BlockSearch> MakeGreedySearch(const PlaLayout& layout, const Cluster& cluster) {
  return std::make_unique<GreedySearch>(layout, cluster);
}

}  // namespace nanoate
