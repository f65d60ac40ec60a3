#include "model/fabric_kind.h"

#include <array>
#include <stdexcept>

#include "absl/strings/str_split.h"
#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate {

const FabricKind& KindOf(const v1::Fabric& fabric) {
  switch (fabric.kind_case()) {
    case v1::Fabric::kMesh:
      return MeshKind();
    case v1::Fabric::kPla:
      return PlaKind();
    case v1::Fabric::kPool:
      return PoolKind();
    case v1::Fabric::kCrossbar:
      return CrossbarKind();
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  ThrowUnknownKind(fabric);
}

void ThrowUnknownKind(const v1::Fabric& fabric) {
  throw std::invalid_argument(absl::StrCat("fabric ", Quote(fabric.name()),
                                           " is of a kind that this nanoate does not know"));
}

absl::Status FabricKind::CheckRange(absl::string_view field, uint64_t value, uint64_t min,
                                    uint64_t max) {
  if (value >= min && value <= max) return absl::OkStatus();
  return Invalid(field, " is ", Grouped(value), ", but must be from ", min, " to ", Grouped(max));
}

absl::Status FabricKind::CheckSites(uint64_t sites, absl::string_view what) {
  if (sites <= limits::kSites) return absl::OkStatus();
  return Invalid("the fabric has ", Grouped(sites), " ", what, "; the limit is ",
                 Grouped(limits::kSites));
}

uint64_t FabricKind::CountStates(const DefectMap& map, uint64_t first, uint64_t count,
                                 DefectCounts& counts) const {
  // A pass for each state runs on vectors, which one pass over a table of counters cannot.
  const absl::Span<const uint8_t> states = absl::MakeConstSpan(map.codes()).subspan(first, count);
  uint64_t good = 0;
  for (int state = 0; count > 0; ++state) {
    uint32_t found = 0;
    for (const uint8_t each : states) found += each == static_cast<uint8_t>(state);
    count -= found;
    if (found > 0)
      (state == kGoodCode ? good
                          : counts.faults[std::string(FaultName(map.fabric, first, state))]) +=
          found;
  }
  return good;
}

std::vector<uint64_t> FabricKind::WindowNumbers(absl::string_view text) {
  std::vector<uint64_t> numbers;
  for (const absl::string_view word : absl::StrSplit(text, ',')) {
    uint32_t number = 0;
    if (!absl::SimpleAtoi(word, &number)) return {};
    numbers.push_back(number);
  }
  return numbers;
}

absl::StatusOr<std::vector<SiteWindow>> FabricKind::RangeWindow(absl::string_view text,
                                                                uint64_t sites_each) {
  std::vector<uint64_t> numbers = WindowNumbers(text);
  if (numbers.size() == 1) numbers.push_back(1);
  if (numbers.size() != 2) return Invalid(Quote(text), " is not FIRST[,COUNT]");
  return std::vector{SiteWindow{numbers[0] * sites_each, numbers[1] * sites_each}};
}

}  // namespace nanoate
