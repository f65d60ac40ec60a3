#include "storage/map_codes/detail_code.h"

#include <algorithm>
#include <functional>

#include "model/mesh/switch_proof.h"
#include "storage/map_codes/gap_code.h"

namespace nanoate {
namespace {

std::vector<uint64_t> PartlyProvenSites(uint64_t first_site, absl::Span<const uint8_t> states) {
  std::vector<uint64_t> sites;
  for (size_t i = 0; i < states.size(); ++i) {
    if (states[i] == CodeOf(BlockState::kPartlyProven)) sites.push_back(first_site + i);
  }
  return sites;
}

}  // namespace

std::string EncodeDetails(int k, uint64_t first_site, absl::Span<const uint8_t> states,
                          absl::Span<const uint64_t> entries) {
  const std::vector<uint64_t> sites = PartlyProvenSites(first_site, states);
  if (sites.empty()) return "";
  std::vector<uint8_t> flags(sites.size() * SwitchPartCount(k));
  for (size_t i = 0; i < sites.size(); ++i) {
    for (const uint64_t entry : EntriesOf(entries, sites[i], sites[i] + 1))
      flags[i * SwitchPartCount(k) + NumberOfEntry(entry)] = 1;
  }
  return EncodeGaps(flags);
}

bool DecodeDetails(int k, uint64_t first_site, absl::Span<const uint8_t> states,
                   absl::string_view code, std::vector<uint64_t>& entries) {
  const std::vector<uint64_t> sites = PartlyProvenSites(first_site, states);
  if (sites.empty()) return code.empty();
  const size_t parts = SwitchPartCount(k);
  std::vector<uint8_t> flags(sites.size() * parts);
  if (!DecodeGaps(code, absl::MakeSpan(flags))) return false;
  for (auto flag = flags.begin();
       (flag = std::find_if(flag, flags.end(), std::identity())) != flags.end(); ++flag) {
    const size_t at = flag - flags.begin();
    entries.push_back(UnprovenEntry(sites[at / parts], static_cast<int>(at % parts)));
  }
  return true;
}

}  // namespace nanoate
