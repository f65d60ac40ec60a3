#include "server/mapping/pla/fit.h"

#include "server/mapping/pla/exact_search.h"
#include "server/mapping/pla/local_search.h"
#include "server/mapping/pla/sat_search.h"

namespace nanoate {

Fit FitBlock(const Crossbar& crossbar, const Cluster& cluster, Effort effort) {
  constexpr size_t kSmallBlockInputs = 10;
  if (!HasRoom(crossbar.layout, cluster)) return {Verdict::kCannotFit};
  const bool small = crossbar.layout.inputs <= kSmallBlockInputs;
  const bool thorough = effort == Effort::kThorough;
  Fit fit = small ? SearchExactly(crossbar, cluster, 20'000) : Fit();
  // These two can also put a literal on several lines.
  if (!fit.fits()) fit = SearchLocally(crossbar, cluster, small ? 100 : thorough ? 20'000 : 1000);
  if (!fit.fits() && thorough) fit = SearchBySat(crossbar, cluster, kSatConflicts);
  return fit;
}

}  // namespace nanoate
