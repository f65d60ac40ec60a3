#include "model/base/random.h"
#include "model/crossbar/cell_model.h"
#include "server/mapping/matrix/place.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

Finished RunBaseline(const WorkFolder& work, const std::string& task, int side) {
  return work.Run({"/usr/bin/python3", SourcePath("tests/benchmarks/crossbar_baselines.py"), task,
                   absl::StrCat(side)});
}

// The whole command, with its durable commit, against loadtxt alone.
MEASUREMENT(ImportReadings, false) {
  const WorkFolder work;
  const Finished numpy = RunBaseline(work, "read", 4096);
  const std::string fabric = work.Add(CrossbarFabric(4096, 4096));
  for (const std::string form : {"matrix", "list"}) {
    const Finished ours =
        work.Measure("readings import --expect on --fabric", {fabric, form, form + ".txt"});
    counters[form + "_over_loadtxt"] = ours.seconds / numpy.Number(form);
    counters[form + "_bytes_a_cell"] = ours.peak_megabytes * 1e6 / (4096 * 4096);
  }
}

// The least effort that reaches each baseline's error, and its time over the baseline's.
void ComparePlacing(int side, benchmark::UserCounters& counters) {
  const WorkFolder work;
  const Finished scipy = RunBaseline(work, "place", side);
  const auto floats = [&](const std::string& name) {
    std::vector<float> values(static_cast<size_t>(side) * side);
    std::memcpy(values.data(), work.Read(name).data(), values.size() * sizeof(float));
    return values;
  };
  DefectMap cells = DefectMap::Flawless(CrossbarFabric(side, side));
  const std::vector<float> stuck = floats("stuck");
  for (size_t cell = 0; cell < stuck.size(); ++cell) {
    if (stuck[cell] != 0)
      cells.Set(CellLayout(cells.fabric.crossbar()).Site(cell, stuck[cell] < 0),
                CellVerdict::kStuck);
  }
  v1::PlaceMatrixRequest request;
  request.mutable_matrix()->set_rows(side);
  request.mutable_matrix()->set_cols(side);
  for (const float bit : floats("bits")) request.mutable_matrix()->add_values(bit);
  const CellModel model(cells);
  const std::vector<bool> taken;
  v1::Mapping mapping;
  const auto place = [&] {
    v1::Configuration configuration;
    mapping.Clear();
    Must(PlaceOnCrossbar(request, {cells, model, taken}, Job(), configuration, mapping));
  };
  counters["default_seconds"] = Seconds(place);
  counters["default_wrong"] = mapping.matrix().wrong_cells();
  for (const std::string baseline : {"plain", "noisy"}) {
    const double target = counters[baseline + "_wrong"] = scipy.Number(baseline + "/wrong");
    counters[baseline + "_seconds"] = scipy.Number(baseline + "/seconds");
    for (request.set_effort(0.001); request.effort() < 20;
         request.set_effort(request.effort() * 1.3)) {
      place();
      if (mapping.matrix().wrong_cells() > target) continue;
      counters["time_over_" + baseline] = Seconds(place, 3) / scipy.Number(baseline + "/seconds");
      break;
    }
  }
}

MEASUREMENT(Place128, false) { ComparePlacing(128, counters); }
MEASUREMENT(Place1024, false) { ComparePlacing(1024, counters); }

// A matrix that fills an array with 5% of its cells stuck on and 5% stuck off. The time includes
// that of building the model of the cells.
double SecondsToFillArray(int side, bool bits) {
  Random random(1);
  DefectMap defects = DefectMap::Flawless(CrossbarFabric(side, side));
  const CellLayout layout(defects.fabric.crossbar());
  v1::PlaceMatrixRequest request;
  request.mutable_matrix()->set_rows(side);
  request.mutable_matrix()->set_cols(side);
  for (size_t cell = 0; cell < layout.cells(); ++cell) {
    if (random.Chance(0.1)) defects.Set(layout.Site(cell, random.Chance(0.5)), CellVerdict::kStuck);
    const double value = random.Unit();
    request.mutable_matrix()->add_values(static_cast<float>(bits ? std::round(value) : value));
  }
  return Seconds([&] {
    const CellModel model(defects);
    const std::vector<bool> taken;
    v1::Configuration configuration;
    v1::Mapping mapping;
    Must(PlaceOnCrossbar(request, {defects, model, taken}, Job(), configuration, mapping));
  });
}

// How the time grows for ten times the cells.
MEASUREMENT(Place1296Against4096, false) {
  for (const std::string kind : {"bits", "values"}) {
    const double small = counters[kind + "_seconds_1296"] =
        SecondsToFillArray(1296, kind == "bits");
    const double large = counters[kind + "_seconds_4096"] =
        SecondsToFillArray(4096, kind == "bits");
    counters[kind + "_growth"] = large / small;
  }
}

// The slowest `map` over its allowance: three times ABC's own proof, plus a second.
MEASUREMENT(MapOnMeasuredChips, true) {
  const WorkFolder work;
  const auto readings = [](const std::string& name) { return SharedPath("readings/" + name); };
  work.Ok("fabric add", {SourcePath("examples/rram-256.json")});
  work.Ok("readings import c1 --fabric rram --expect off", {readings("c1_fresh.tsv")});
  work.Ok("readings import c1 --expect on", {readings("c1_formed.tsv")});
  work.Ok("readings import c1 --on-bit 0 --expect",
          {readings("pattern.txt"), readings("c1_written.tsv")});
  work.Ok("readings import chip7 --fabric rram --assume-good --on-bit 0 --expect",
          {readings("pattern.txt"), readings("chip7_written.tsv")});
  for (const std::string name : {"5xp1", "9sym", "amd", "clip", "dekoder", "duke2", "inc", "misex1",
                                 "mish", "sao2", "b12"}) {
    const std::string file = SharedPath("circuits/pla/" + name + ".pla");
    work.Ok("circuit convert --out same.blif", {file});
    const double proof = Seconds([&] { work.Cec("same.blif", "same.blif"); });
    for (const std::string chip : {"c1", "chip7"}) {
      const double seconds = work.Ok("map", {chip, file}).seconds;
      counters["most_seconds"] = std::max<double>(counters["most_seconds"], seconds);
      counters["most_over_allowance"] =
          std::max<double>(counters["most_over_allowance"], seconds / (3 * proof + 1));
    }
  }
}

}  // namespace
}  // namespace nanoate
