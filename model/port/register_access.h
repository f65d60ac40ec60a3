// A step is planned once, as a series of writes and reads of registers. What becomes of that series
// depends on who receives it: scans, a count of cycles, or the step's answer. So those three cannot
// disagree. The contents of a register are asked for only by a receiver that needs them.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "model/port/register_set.h"

namespace nanoate {

// Words of readings that follow each other in a register, and their places in the step's answer.
struct ResponseWords {
  size_t register_bit = 0;
  size_t width = 0;
  size_t count = 1;
  size_t answer_byte = 0;
  size_t answer_stride = 0;  // In bytes.
};

class RegisterAccess {
 public:
  using Fill = absl::FunctionRef<void(BitFieldWriter&)>;
  using Locate = absl::FunctionRef<std::vector<ResponseWords>()>;

  explicit RegisterAccess(const RegisterSet& registers) : registers_(registers) {}
  virtual ~RegisterAccess() = default;

  const RegisterSet& registers() const { return registers_; }

  virtual void Write(PortOp op, Fill fill) = 0;
  // The readings lie among bits `first` to `end` - 1 of the register.
  virtual void Read(PortOp op, size_t first, size_t end, Locate locate) = 0;

 protected:
  // Whether an instruction scan is needed to reach this register, which then counts as done.
  bool Switches(PortOp op) { return std::exchange(instruction_, op) != op; }

 private:
  const RegisterSet& registers_;
  std::optional<PortOp> instruction_;
};

class PortCycleCounter final : public RegisterAccess {
 public:
  using RegisterAccess::RegisterAccess;

  void Write(PortOp op, Fill fill) override;
  void Read(PortOp op, size_t first, size_t end, Locate locate) override;
  uint64_t cycles() const { return cycles_; }

 private:
  uint64_t cycles_ = 0;
};

class PortScanMaker final : public RegisterAccess {
 public:
  // `expected` and `compared` are laid out as the step's answer, and must outlive this object.
  PortScanMaker(const RegisterSet& registers, VisitScan visit, absl::string_view expected = {},
                absl::string_view compared = {})
      : RegisterAccess(registers), visit_(visit), expected_(expected), compared_(compared) {}

  void Write(PortOp op, Fill fill) override;
  void Read(PortOp op, size_t first, size_t end, Locate locate) override;

 private:
  VisitScan visit_;
  absl::string_view expected_;
  absl::string_view compared_;
};

class PortAnswerCollector final : public RegisterAccess {
 public:
  // `answer` has its full size, and holds 0s.
  PortAnswerCollector(const RegisterSet& registers, absl::FunctionRef<std::string()> next_captured,
                      std::string& answer)
      : RegisterAccess(registers), next_captured_(next_captured), answer_(answer) {}

  void Write(PortOp /*op*/, Fill /*fill*/) override {}
  void Read(PortOp op, size_t first, size_t end, Locate locate) override;

 private:
  absl::FunctionRef<std::string()> next_captured_;
  std::string& answer_;
};

}  // namespace nanoate
