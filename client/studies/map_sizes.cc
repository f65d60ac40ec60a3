#include "client/studies/studies.h"
#include "model/base/random.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate {

absl::StatusOr<Figures> StudyMapSizes(Lab& lab) {
  Figure figure{"sizes", "Sizes of defect maps", "Defective blocks, %",
                "Stored size over the entropy",
                "Random maps of a million blocks; the size is that of the whole .ndm file."};
  ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Mesh(1000, 1000, 5));
  for (const double percent : {0.1, 0.3, 1.0, 3.0, 10.0, 20.0}) {
    std::map<std::string, std::vector<double>> ratios;
    for (int seed = 1; seed <= lab.samples(); ++seed) {
      DefectMap map = DefectMap::Flawless(fabric);
      Random random(seed);
      for (size_t site = 0; site < map.codes().size(); ++site) {
        if (random.Chance(percent / 100)) map.Set(site, BlockState::kUnusable);
      }
      const double p =
          static_cast<double>(std::ranges::count(map.codes(), CodeOf(BlockState::kUnusable))) /
          map.codes().size();
      const double entropy =
          -(p * std::log2(p) + (1 - p) * std::log2(1 - p)) * map.codes().size() / 8;
      ASSIGN_OR_RETURN(const v1::DefectMap exact,
                       call::ImportDefectMap(lab.client(), "chip", fabric.name(), "map",
                                             PackedMap::Exact(map).bytes()));
      ratios["exact"].push_back(exact.stored_bytes() / entropy);
      for (const double rate : {0.01, 0.1}) {
        v1::CompressDefectMapRequest request;
        request.set_chip("chip");
        request.set_false_rate(rate);
        ASSIGN_OR_RETURN(const auto filter,
                         lab.client().Call<v1::CompressDefectMapResponse>(request));
        ratios[absl::StrCat("Bloom, ", 100 * rate, "% false")].push_back(
            filter.defect_map().stored_bytes() / entropy);
      }
    }
    for (const auto& [name, samples] : ratios) figure.Add(name, percent, Estimate::Mean(samples));
  }
  return Figures{figure};
}

}  // namespace nanoate
