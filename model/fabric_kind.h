// All that the model knows of one kind of fabric. Each kind implements this in its own folder, and
// KindOf is the one table of them. docs/architecture.md says how to add a kind.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "model/base/csv.h"
#include "model/base/status.h"
#include "model/defects/defect_grid.h"
#include "model/defects/defect_map.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// `count` ranges of `length` sites, each `stride` sites after the one before.
struct SiteWindow {
  uint64_t first = 0;
  uint64_t length = 0;
  uint64_t count = 1;
  uint64_t stride = 0;
};

// Each site has two keys that a Bloom filter may hold. A set of them is a sum of these.
inline constexpr uint8_t kEvenKey = 1;
inline constexpr uint8_t kOddKey = 2;
using HasBloomKey = absl::FunctionRef<bool(uint64_t site, uint8_t key)>;

// Stateless. Every fabric or map that is passed in must be of this kind.
class FabricKind {
 public:
  struct Facts {
    absl::string_view name;        // As in a fabric file.
    absl::string_view part_noun;   // What recovery is counted in.
    absl::string_view csv_header;  // Of its defect lists.
    int bloom_keys = 1;            // For each site.
    int ndm_version = 1;           // The first that has this kind.
    // What a tester needs for its steps, beyond what all testers have.
    v1::Capability capability = v1::CAPABILITY_UNSPECIFIED;
    // The faults of the device model that version 0.1.0 did not have, for a person to read.
    absl::string_view later_faults;
  };

  explicit FabricKind(const Facts& of_kind) : facts(of_kind) {}
  virtual ~FabricKind() = default;

  virtual void FillDefaults(v1::Fabric& /*fabric*/) const {}
  // Refuses a shape that cannot exist or is past the limits.
  virtual absl::Status CheckShape(const v1::Fabric& fabric) const = 0;
  virtual absl::Status CheckTakesCircuits(const v1::Fabric& fabric) const = 0;
  // Differs between any two shapes.
  virtual std::string Describe(const v1::Fabric& fabric) const = 0;
  virtual uint64_t SiteCount(const v1::Fabric& fabric) const = 0;
  virtual uint64_t PartCount(const v1::Fabric& fabric) const = 0;

  // The state of every site of a new map. No part is usable in it.
  virtual uint8_t UnknownCode() const = 0;
  // Empty if the site cannot have that state.
  virtual absl::string_view FaultName(const v1::Fabric& fabric, uint64_t site,
                                      uint8_t code) const = 0;
  virtual DefectCounts CountDefects(const DefectMap& map) const = 0;
  // Refers to the map.
  virtual std::unique_ptr<DefectGrid> Grid(const DefectMap& map) const = 0;

  // Marks what a defect list names in a map that begins flawless.
  virtual absl::Status ReadCsv(const ListFile& file, DefectMap& map) const = 0;
  // Without a line end.
  virtual std::string CsvRowOf(const v1::Fabric& fabric, uint64_t site, uint8_t code) const = 0;

  // All the rows for a site that is not good, with their line ends.
  virtual std::string CsvRowsOf(const DefectMap& map, uint64_t site) const {
    return CsvRowOf(map.fabric, site, map.codes()[site]) + "\n";
  }

  // Sites from one row to the next; 0 if the kind has no rows.
  virtual uint64_t RowStride(const v1::Fabric& fabric) const = 0;
  // The sites of a place that a user has typed.
  virtual absl::StatusOr<std::vector<SiteWindow>> ParseWindow(const v1::Fabric& fabric,
                                                              absl::string_view text) const = 0;

  // A Bloom filter holds the keys of the states of ForBloom's map. StateFromBloom must be such that
  // a false hit only ever takes a use away.
  virtual DefectMap ForBloom(DefectMap map) const { return map; }
  virtual uint8_t BloomKeys(uint8_t code) const = 0;
  // One fact about the whole map: whether the filter holds the even key of the site after the last.
  virtual bool BloomFlag(const DefectMap& /*map*/) const { return false; }
  virtual uint8_t StateFromBloom(const v1::Fabric& fabric, uint64_t site,
                                 HasBloomKey has_key) const = 0;

  const Facts facts;

 protected:
  static absl::Status CheckRange(absl::string_view field, uint64_t value, uint64_t min,
                                 uint64_t max);
  static absl::Status CheckSites(uint64_t sites, absl::string_view what);
  // Adds the faults of a run of sites that all name their states alike; returns the good ones.
  uint64_t CountStates(const DefectMap& map, uint64_t first, uint64_t count,
                       DefectCounts& counts) const;
  // The numbers of "1,2,3"; none if the text is anything else.
  static std::vector<uint64_t> WindowNumbers(absl::string_view text);
  // Reads "FIRST[,COUNT]", of units that each have so many sites.
  static absl::StatusOr<std::vector<SiteWindow>> RangeWindow(absl::string_view text,
                                                             uint64_t sites_each);
};

// Throws for a fabric without a kind, which CheckFabric lets no further.
const FabricKind& KindOf(const v1::Fabric& fabric);
// For the end of every switch over the kinds.
[[noreturn]] void ThrowUnknownKind(const v1::Fabric& fabric);

const FabricKind& MeshKind();
const FabricKind& PlaKind();
const FabricKind& PoolKind();
const FabricKind& CrossbarKind();

}  // namespace nanoate
