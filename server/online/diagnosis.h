#pragma once

#include <memory>
#include <optional>

#include "server/online/setup.h"
#include "server/strategy.h"

namespace nanoate {

// Finds out why a block failed its test. It programs the block again and repeats the test, with
// vectors added that tell the suspects apart. If no single fault explains that, it scans the block,
// or, unless `may_scan`, gives all of it up as unknown. Each step is read `reads` times, and the
// majority counts. A failure that is not the one seen before is read three times at least, so that
// no misread costs a spare.
class BlockDiagnosis {
 public:
  BlockDiagnosis(const DefectMap& defects, uint32_t block, TestedProgram tested,
                 const std::vector<LineSet>& seen, bool may_scan, uint32_t reads);

  // About what a scan takes.
  static uint64_t ScanCycles(const PlaLayout& layout) {
    return (3 * layout.products + 2 * CeilDiv(layout.products, layout.outputs)) *
           (layout.inputs + 2);
  }

  struct Finding {
    bool transient = false;      // The block works again.
    std::vector<uint8_t> codes;  // Of the block's sites, with the new defects.
    LineSet inputs;              // The lines that those are on.
    LineSet outputs;
    uint64_t readings = 0;  // In steps that were read again.
    uint64_t misreads = 0;
  };

  uint32_t block() const { return block_; }
  std::variant<v1::Step, Finding> Next();
  void Observe(const v1::Step& step, absl::string_view seen);

 private:
  // Returns the majority of the reads, and counts the misreads.
  std::string Decide();
  bool FailsAnew(absl::string_view answers) const;
  void Explain(absl::string_view seen);
  void Record(size_t site, uint8_t code);

  const PlaLayout layout_;
  const uint32_t block_;
  const TestedProgram tested_;
  const bool may_scan_;
  const std::vector<LineSet> first_seen_;
  uint32_t reads_;
  std::vector<LineSet> vectors_;
  v1::Step repeated_;
  std::vector<std::string> answers_;  // To that step, so far.
  std::unique_ptr<Strategy> scan_;
  Finding finding_;
  bool retried_ = false;
};

}  // namespace nanoate
