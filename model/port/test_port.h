// Turns steps and configurations into the scans of a chip's test port; see docs/test-port.md.
#pragma once

#include <cstdint>
#include <string>
#include <utility>

#include "absl/functional/function_ref.h"
#include "model/base/status.h"
#include "model/port/register_set.h"
#include "model/port/scan.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/port.pb.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// Reads and checks a Port message in JSON or text form. Its defaults are not filled in.
absl::StatusOr<v1::Port> ParsePort(absl::string_view bytes, absl::string_view file);

class TestPort {
 public:
  // With `parallel`, the scans use the port's parallel chains, if it has any. Refuses bad ports,
  // pools and crossbars.
  static absl::StatusOr<TestPort> Of(const v1::Fabric& fabric, const v1::Port& port,
                                     bool parallel = false);

  // All defaults are filled in, and `instructions` has every instruction.
  const v1::Port& completed() const { return registers_.port(); }
  const RegisterSet& registers() const { return registers_; }
  // An instruction that the chip lacks acts as BYPASS, so it has 1 bit.
  size_t RegisterBits(absl::string_view instruction) const;

  // Whether the port can carry out the step, or load the configuration. The methods below require
  // that it can, except for CyclesOf.
  absl::Status CheckStep(const v1::Step& step) const;
  absl::Status CheckConfiguration(const v1::Configuration& configuration) const;

  // Resets the TAP, compares the IDCODE, and turns parallel mode on if the scans use it. The
  // compare is marked as a canary in which no bit must fail.
  void Begin(VisitScan visit) const;

  // A compare that every chip fails alike. The key chooses the bits that must fail. Each scan-out
  // pin gets at least one of those, and at least one bit that must pass.
  void Canary(uint64_t key, VisitScan visit) const;

  // For a PlaStep, a MeshStep or a ConfigurationStep. `expected` and `compared` are laid out as the
  // step's observation, and an empty `compared` means every reading. The scans rely on nothing that
  // an earlier step's did.
  void ScansOf(const v1::Step& step, absl::string_view expected, absl::string_view compared,
               VisitScan visit) const;

  // The step's observation. `next_captured` gives the bits that came out of each scan that compares
  // anything, in order, when every reading is compared.
  std::string AnswerOf(const v1::Step& step, absl::FunctionRef<std::string()> next_captured) const;

  // Programs every block, so that those which the configuration does not use are idle, and sets the
  // routes of a PLA array.
  void Load(const v1::Configuration& configuration, VisitScan visit) const;

  // The sum of Scan::Cycles over ScansOf, without building the scans; 0 for other kinds of step. A
  // window of a mesh gets its rows' share, so the windows of a reconfiguration add up to the whole.
  uint64_t CyclesOf(const v1::Step& step) const;

 private:
  explicit TestPort(RegisterSet registers) : registers_(std::move(registers)) {}

  RegisterSet registers_;
};

}  // namespace nanoate
