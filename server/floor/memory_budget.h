#pragma once

#include <cstdint>
#include <mutex>
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// What a run's strategy holds after so many reconfigurations, reckoned from above.
uint64_t BytesOfRun(const v1::Fabric& fabric, uint64_t reconfigurations);

// The memory that all runs together may hold. Thread-safe.
class MemoryBudget {
 public:
  // One run's part of it.
  class Share {
   public:
    explicit Share(MemoryBudget& budget) : budget_(budget) {}
    Share(const Share&) = delete;
    ~Share() { TryResize(0); }

    // False if the budget has no room; the share then stays as it is.
    bool TryResize(uint64_t bytes);
    uint64_t bytes() const { return bytes_; }

   private:
    MemoryBudget& budget_;
    uint64_t bytes_ = 0;
  };

  // 0 stands for half of what the machine, the control group and the process's limits allow.
  explicit MemoryBudget(uint64_t bytes);

  uint64_t total() const;
  uint64_t used();

 private:
  const uint64_t given_;
  const uint64_t of_machine_;
  std::mutex mutex_;
  uint64_t used_ = 0;  // Guarded by mutex_.
};

}  // namespace nanoate
