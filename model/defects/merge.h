// Combines what several tests have found on one chip. docs/formats.md has the rules as a table.
//
// Invariant: a mapping that is proven on a merged map is right on a chip that behaves as any one of
// the maps says. As with a Bloom filter, "open" then means that a crosspoint may fail to connect,
// so a mapping must leave it off.
//
// The result for a site depends only on that site, or on its PLA block, so a window of a map merges
// as the whole does.
#pragma once

#include <cstdint>
#include <vector>

#include "model/defects/defect_map.h"

namespace nanoate {

// Consecutive sites of a map.
struct MapRange {
  uint64_t first = 0;
  std::vector<uint8_t> codes;
  // As in DefectMap: in rising order, and with the sites counted from the start of the chip.
  std::vector<uint64_t> unproven;
};

// A range must begin and end at multiples of this: the sites of a PLA block, and else 1.
uint64_t SitesMergedTogether(const v1::Fabric& fabric);

// These three functions change only the sites of `into` that the other range has too.

// Leaves each part usable only in a way that both ranges prove. The order of the two does not
// matter, and merging a range with itself changes nothing.
void MergeMaps(const v1::Fabric& fabric, const MapRange& other, MapRange& into);

// Adds faults that were found later. A good site in `findings` says nothing. A fault takes the
// place of a good or assumed state, and is merged with any other, so no part gains a use.
void ApplyFindings(const v1::Fabric& fabric, const MapRange& findings, MapRange& into);

// For crossbars. Each state that is not unread in `read` gets that verdict. The states that were
// never read become assumed if `assume_good` is set, and else unread.
void OverlayReadings(const MapRange& read, bool assume_good, MapRange& into);

// A range does not say whether the map covers the later faults; the caller sets that again.
MapRange WholeRange(DefectMap map);
DefectMap FromWholeRange(v1::Fabric fabric, MapRange range);

}  // namespace nanoate
