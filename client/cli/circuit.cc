#include "client/cli/commands.h"
#include "client/cli/inputs.h"
#include "model/circuit/blif.h"

namespace nanoate::cli {
namespace {

Record RecordOf(const Circuit& circuit) {
  return Record()
      .Add("name", circuit.name)
      .Add("inputs", circuit.inputs.size())
      .Add("outputs", circuit.outputs.size())
      .Add("latches", circuit.latches.size())
      .Add("gates", circuit.gates.size());
}

}  // namespace

absl::Status CircuitCheck(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Circuit circuit, LoadCircuit(arguments.circuit, console));
  console.Print(RecordOf(circuit));
  return absl::OkStatus();
}

absl::Status CircuitConvert(const Arguments& arguments, Console& console) {
  RETURN_IF_ERROR(CheckOutput(arguments.out, {".blif"}));
  ASSIGN_OR_RETURN(const Circuit circuit, LoadCircuit(arguments.circuit, console));
  RETURN_IF_ERROR(WriteFile(arguments.out, WriteBlif(circuit)));
  console.Print(RecordOf(circuit).Add("out", arguments.out));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
