#pragma once

#include <sys/mman.h>
#include <cstddef>
#include <cstdint>

namespace nanoate {

// Reserves room in an empty vector or string, and asks for huge pages if it is large. Filling tens
// of megabytes otherwise takes mostly page faults.
template <typename Container>
void ReserveLarge(Container& container, size_t count) {
  constexpr size_t kHugePage = size_t{2} << 20;
  container.reserve(count);
  const size_t bytes = count * sizeof(container[0]);
  if (bytes < 4 * kHugePage) return;
  char* const start = reinterpret_cast<char*>(container.data());
  const size_t skipped = kHugePage - reinterpret_cast<uintptr_t>(start) % kHugePage;
  madvise(start + skipped, (bytes - skipped) / kHugePage * kHugePage, MADV_HUGEPAGE);
}

}  // namespace nanoate
