#pragma once

#include <memory>
#include <optional>

#include "server/online/setup.h"
#include "server/strategy.h"

namespace nanoate {

// Finds out why a block failed its test. It programs the block again and repeats the test, with
// vectors added that tell the suspects apart. If no single fault explains that, it scans the block,
// or, unless `may_scan`, gives all of it up as unknown.
class BlockDiagnosis {
 public:
  BlockDiagnosis(const DefectMap& defects, uint32_t block, TestedProgram tested,
                 absl::string_view seen, bool may_scan);

  // About what a scan takes.
  static uint64_t ScanCycles(const PlaLayout& layout) {
    return (3 * layout.products + 2 * CeilDiv(layout.products, layout.outputs)) *
           (layout.inputs + 2);
  }

  struct Finding {
    bool transient = false;       // The block works again.
    std::vector<uint8_t> states;  // The block's, with the new defects.
    LineSet inputs;               // The lines that those are on.
    LineSet outputs;
  };

  uint32_t block() const { return block_; }
  std::variant<v1::Step, Finding> Next();
  void Observe(const v1::Step& step, absl::string_view seen);

 private:
  void Record(size_t site, uint8_t state);

  const PlaLayout layout_;
  const uint32_t block_;
  const TestedProgram tested_;
  const bool may_scan_;
  std::vector<LineSet> vectors_;
  std::unique_ptr<Strategy> scan_;
  Finding finding_;
  bool retried_ = false;
};

}  // namespace nanoate
