// Meshes whose switchblocks fail crosspoint by crosspoint: what the test proves, what its map
// takes, and whether circuits still fit.
#include "client/studies/studies.h"

#include <array>
#include <numeric>
#include "model/mesh/switch_proof.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate {
namespace {

constexpr double kOpenRate = 0.01;
constexpr double kClosedRate = 0.001;
constexpr double kBlockRate = 0.05;

// Of independent draws with these frequencies.
double EntropyBits(absl::Span<const double> counts) {
  const double all = std::accumulate(counts.begin(), counts.end(), 0.0);
  double bits = 0;
  for (const double count : counts) bits -= count > 0 ? count * std::log2(count / all) : 0;
  return bits;
}

// The states of nanoblocks, those of switchblocks, and the flags of what is unproven in these, each
// by its own frequencies.
double MapEntropyBits(const DefectMap& map) {
  const v1::Mesh& mesh = map.fabric.mesh();
  std::array<std::array<double, 8>, 2> states{};
  for (size_t site = 0; site < map.codes().size(); ++site)
    ++states[(site / mesh.cols() + site % mesh.cols()) % 2][map.codes()[site]];
  const double flags = states[1][CodeOf(BlockState::kPartlyProven)] * SwitchPartCount(mesh.wires());
  const double unproven = map.unproven.size();
  return EntropyBits(states[0]) + EntropyBits(states[1]) +
         EntropyBits({unproven, flags - unproven});
}

// Of which blocks, and which of the crosspoints that routes use, were given which fault.
double FaultEntropyBits(const v1::Mesh& mesh) {
  const double blocks = mesh.rows() * mesh.cols();
  return blocks * EntropyBits({kBlockRate, 1 - kBlockRate}) +
         blocks / 2 * 3 * mesh.wires() * mesh.wires() *
             EntropyBits({kOpenRate, kClosedRate, 1 - kOpenRate - kClosedRate});
}

struct MeshCase {
  int side;
  int wires;
  int chips_of_sample;
  std::vector<std::string> circuits;
};

absl::Status MeasureCase(Lab& lab, const MeshCase& given, Figure& tests, Figure& mappings) {
  const std::string name = absl::StrCat(given.side, " x ", given.side, ", k = ", given.wires);
  const int chips = given.chips_of_sample * lab.samples();
  ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Mesh(given.side, given.side, given.wires));
  Score total;
  std::map<std::string, std::vector<double>> samples;
  std::map<std::string, int> mapped;
  for (uint64_t seed = 1; std::cmp_less_equal(seed, chips); ++seed) {
    ASSIGN_OR_RETURN(
        const Lab::Tested tested,
        lab.Test(
            fabric,
            {seed,
             0,
             {{"block", kBlockRate}, {"switch_open", kOpenRate}, {"switch_closed", kClosedRate}}}));
    total += tested.score;
    const double stored_bits = 8.0 * PackedMap::Exact(tested.map).bytes().size();
    samples["Steps"].push_back(tested.run.steps_done());
    samples["Good nanoblocks proven, %"].push_back(100 * tested.score.nanoblock_recovery());
    samples["Good crosspoints proven, %"].push_back(100 * tested.score.crosspoint_recovery());
    samples["Stored size over the map's entropy"].push_back(stored_bits /
                                                            MapEntropyBits(tested.map));
    samples["Stored size over the faults' entropy"].push_back(stored_bits /
                                                              FaultEntropyBits(fabric.mesh()));
    for (const std::string& circuit_name : given.circuits) {
      ASSIGN_OR_RETURN(const Circuit circuit, lab.Benchmark("mcnc/" + circuit_name + ".blif"));
      ASSIGN_OR_RETURN(const auto mapping, lab.Map(tested.specimen, circuit));
      mapped[circuit_name] += mapping.has_value();
    }
  }
  for (const auto& [measure, values] : samples) tests.Add(name, measure, Estimate::Mean(values));
  tests.Add(name, "Good crosspoints, millions", Estimate::Exactly(total.good_crosspoints / 1e6));
  tests.Add(name, "Escapes", Estimate::Exactly(total.escapes));
  for (const auto& [circuit_name, count] : mapped) {
    const std::string job = absl::StrCat(circuit_name, " on ", name);
    mappings.Add("tried", job, Estimate::Exactly(chips));
    mappings.Add("mapped", job, Estimate::Exactly(count));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Figures> StudySwitchblocks(Lab& lab) {
  const std::string note =
      "1% open and 0.1% closed switchblock crosspoints, and 5% defective blocks.";
  Figure tests{"tests", "Testing", "Measure", "Value", note};
  Figure mappings{"mappings", "Mapping", "Circuit", "Chips", note + " Every readback is proven."};
  for (const MeshCase& given : {MeshCase{48, 5, 50, {"cm82a"}}, MeshCase{256, 5, 2, {}},
                                MeshCase{256, 8, 1, {"z4ml", "C432", "C880"}}})
    RETURN_IF_ERROR(MeasureCase(lab, given, tests, mappings));
  return Figures{tests, mappings};
}

}  // namespace nanoate
