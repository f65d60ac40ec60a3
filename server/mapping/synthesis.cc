#include "server/mapping/synthesis.h"

#include "model/circuit/abc.h"
#include "model/circuit/blif.h"
#include "storage/stores/circuit_store.h"

namespace nanoate {

absl::StatusOr<Circuit> Synthesis::Cut(int inputs) const {
  // Beyond this, restructuring makes the proof of equivalence take far longer than it saves.
  constexpr size_t kGatesWorthOptimising = 30'000;
  const std::string optimise = logic_.gates.size() > kGatesWorthOptimising ? "strash" : "dc2";
  return Run(inputs <= 2 ? optimise : absl::StrCat(optimise, "; if -a -K ", inputs));
}

absl::StatusOr<SopNetwork> Synthesis::Functions(const FunctionLimits& limits) const {
  // The most inputs that ABC's gates may have if each is to be within the limits, even a parity.
  int inputs = 2;
  while (inputs < std::min(limits.signals, 6) && 2 * (inputs + 1) <= limits.literals &&
         (1 << inputs) <= limits.terms) {
    ++inputs;
  }
  ASSIGN_OR_RETURN(const Circuit cut, Cut(inputs));
  return ToSopNetwork(cut, limits);
}

absl::StatusOr<Circuit> Synthesis::Run(const std::string& script) const {
  ASSIGN_OR_RETURN(std::string blif, database_.Read([&](Sql& sql) -> absl::StatusOr<std::string> {
    return store::GetCut(sql, circuit_id_, script);
  }));
  if (blif.empty()) {
    job_.Report("optimising", 0, 0);
    ASSIGN_OR_RETURN(const Circuit result, Synthesise(logic_, script, job_));
    ASSIGN_OR_RETURN(blif, store::AddCut(database_, circuit_id_, script, WriteBlif(result)));
  }
  return ReadBlif(blif, "the stored cut");
}

}  // namespace nanoate
