#pragma once

#include "server/diagnosis/pool/pool_proof.h"

namespace nanoate {

// One more tiling, of the components that are proven good. Counting makes long chains of reasoning,
// and one miscount early in a chain can call a defective component good; this shows it. Those that
// are left over are the ones that have been in the most clean circuits.
Tiling Confirmation(const PoolProof& proof, size_t circuit_size);

// Whether every circuit so far has read the same count, for longer than any pool would give it.
bool CountIsStuck(const PoolProof& proof, size_t circuit_size, int count_limit);

}  // namespace nanoate
