#include "model/mesh/tile.h"
#include "server/diagnosis/strategies.h"

#include <cstring>

#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

// What Observe does, a block at a time: note for each reader whether it was wrong or right.
void PlainLoop(const v1::Mesh& mesh, const v1::MeshStep& step, absl::string_view seen,
               std::vector<uint8_t>& flags) {
  const MeshObservationLayout layout(mesh, step.first_row(), step.row_count());
  for (size_t i = 0; i < step.row_count(); ++i) {
    const size_t row = step.first_row() + i;
    for (size_t col = row % 2; col < mesh.cols(); col += 2) {
      flags[(row * mesh.cols() + col) / 2] |=
          GetBit(seen.substr(i * layout.row_bytes), col / 2) ? 1 : 2;
    }
  }
}

// Every step of a whole test, with the work at the end of each pass.
MEASUREMENT(MeshObservation, false) {
  const v1::Fabric fabric = MeshFabric(4000, 4000, 5);
  const auto chip = Sim(fabric, "block=0.1");
  const auto strategy = Must(MakeTestStrategy(fabric, {}));
  std::vector<uint8_t> flags(4000 * 4000 / 2);
  std::vector<std::string> planes(4, std::string(4000 * 4000 / 16, 'x'));
  double ours = 0;
  double plain = 0;
  double copy = 0;
  for (auto next = strategy->Next(); next.index() == 0; next = strategy->Next()) {
    const v1::Step& step = std::get<v1::Step>(next);
    const std::string seen = Must(chip->Apply(step));
    ours += Seconds([&] { Must(strategy->Observe(step, seen)); });
    plain += Seconds([&] { PlainLoop(fabric.mesh(), step.mesh(), seen, flags); });
    // The readings, and the two planes that they are tallied into.
    copy += Seconds([&] {
      const size_t bytes = std::min(seen.size(), planes[0].size());
      std::memcpy(planes[0].data(), seen.data(), bytes);
      std::memcpy(planes[1].data(), planes[2].data(), bytes);
      std::memcpy(planes[2].data(), planes[3].data(), bytes);
    });
    benchmark::DoNotOptimize(flags.data());
    benchmark::DoNotOptimize(planes.data());
  }
  counters["times_faster_than_plain"] = plain / ours;
  counters["over_copying"] = ours / copy;
}

struct MeshCost {
  double seconds;
  double server_megabytes;
};

MeshCost TestThroughAServer(int side) {
  WorkFolder work;
  ServerProcess server(work);
  const double seconds =
      work.Ok("test c --sim block=0.1 --fabric " + work.Add(MeshFabric(side, side, 5))).seconds;
  return {seconds, server.Megabytes("VmHWM")};
}

MEASUREMENT(MeshOfAHundredMillion, false) {
  const MeshCost tenth = TestThroughAServer(3162);
  const MeshCost whole = TestThroughAServer(10'000);
  counters["seconds"] = whole.seconds;
  counters["server_bytes_a_block"] = whole.server_megabytes / 100;
  counters["over_a_tenth"] = whole.seconds / tenth.seconds;
}

}  // namespace
}  // namespace nanoate
