// A circuit as its interface (ports and latches) and its *logic*: the combinational circuit from
// the interface's sources to its sinks. A chip computes the logic.
#pragma once

#include "model/circuit/circuit.h"
#include "nanoate/v1/circuit.pb.h"

namespace nanoate {

v1::CircuitInterface InterfaceOf(const Circuit& circuit);

// Its inputs are the sources and its outputs the sinks, in order. Each output is a signal of its
// own that a gate drives. Names are plain, so that any tool can read them.
Circuit LogicOf(const Circuit& circuit);

// Puts logic back into an interface. An output of the logic may be any of its signals.
Circuit Assemble(const v1::CircuitInterface& interface, const Circuit& logic);

// The same logic without unused gates, with inputs named i0, i1, ... and outputs of their own
// named o0, o1, ...
Circuit Normalised(const Circuit& logic);

}  // namespace nanoate
