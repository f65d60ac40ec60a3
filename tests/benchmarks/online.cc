
#include "model/base/random.h"
#include "server/online/vectors.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

// 25 signals in both polarities, 100 terms of about 7 literals, and 10 outputs.
LinePla FullSizeBlock() {
  Random random(1);
  LinePla pla{.literal_lines = LineSet::First(50), .used_outputs = LineSet::First(10)};
  for (int p = 0; p < 100; ++p) {
    LineSet inputs;
    for (int i = 0; i < 8; ++i) {
      const size_t signal = random.Below(25);
      if (!inputs.Has(2 * signal) && !inputs.Has(2 * signal + 1))
        inputs.Add(2 * signal + random.Below(2));
    }
    pla.rows.push_back({p, inputs, inputs, LineSet::Only(p % 10), LineSet::Only(p % 10)});
  }
  return pla;
}

MEASUREMENT(FaultSimulation, false) {
  const LinePla pla = FullSizeBlock();
  std::vector<LineSet> vectors;
  counters["packed_ms"] =
      1000 * Seconds([&] { vectors = GenerateVectors(pla, VectorMethod::kPacked); }, 3);
  counters["closest_term_ms"] =
      1000 * Seconds([&] { GenerateVectors(pla, VectorMethod::kClosestTerm); }, 3);
  const double together = Seconds(
      [&] {
        const FaultSimulator simulator(pla);
        FaultSet detected(pla.rows.size());
        for (const LineSet& vector : vectors) detected |= simulator.Detected(vector);
        counters["detected"] = static_cast<double>(detected.size());
      },
      3);
  // It stops at the first vector that shows the fault.
  const double one_by_one = Seconds([&] {
    std::vector<LineSet> right;
    for (const LineSet& vector : vectors) right.push_back(pla.Respond(vector).ones);
    for (int p = 0; p < 100; ++p) {
      for (int column = 0; column < 60; ++column) {
        const bool on =
            column < 50 ? pla.rows[p].inputs.Has(column) : pla.rows[p].outputs.Has(column - 50);
        const LinePla faulty =
            pla.With({CrosspointFault::kKinds[2 * (column >= 50) + !on], p, column % 50});
        size_t v = 0;
        while (v < vectors.size() && faulty.Respond(vectors[v]).ones == right[v]) ++v;
        counters["detected_one_by_one"] += v < vectors.size();
      }
    }
  });
  counters["times_faster"] = one_by_one / together;
}

// Its database is in memory, since a million commits would measure the disk.
Finished RunOnline(uint64_t cycles) {
  setenv("TMPDIR", "/dev/shm", 1);
  const WorkFolder work;
  unsetenv("TMPDIR");
  work.Ok("test c --sim seed=1 --fabric " + work.Add(PlaFabric(40, 7, 7, 3)));
  return work.Measure(
      absl::StrCat("online c --sim seed=1 --transient-period 10000 --cycles ", cycles),
      {SourcePath("examples/half_adder.blif")});
}

// The server's share is what it counts from each observation to the next step.
MEASUREMENT(OnlineSchedules, false) {
  WorkFolder work;
  const Child server(
      {ProgramPath("nanoate-server"), "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"},
      work.path());
  work.options = {"--server", server.AwaitLine("listening on ")};
  const std::string fabric = work.Add(PlaFabric(200, 7, 7, 3));
  const auto server_seconds = [&] {
    const std::string script =
        "import sys, http.client as h; c = h.HTTPConnection(sys.argv[1].split('/')[2]); "
        "c.request('GET', '/metrics'); "
        "print(c.getresponse().read().split(b'nanoate_step_seconds_sum')[1].split()[0].decode())";
    return std::stod(
        work.Run({"/usr/bin/python3", "-c", script, server.AwaitLine("dashboard at ")}).out);
  };
  const auto run = [&](const std::string& chip, uint64_t cycles, const std::string& more) {
    work.Ok(absl::StrCat("test ", chip, " --sim seed=1 --fabric ", fabric));
    const double before = server_seconds();
    Finished result = work.Ok(absl::StrCat("online ", chip, " --sim seed=1 --outputs ", chip,
                                           ".txt --cycles ", cycles, more),
                              {SourcePath("examples/adder4.blif")});
    counters[chip + "_cycles_per_s"] = cycles / result.seconds;
    counters[chip + "_epochs_of_step"] = result.Number("epochs") / result.Number("steps");
    counters[chip + "_server_share"] = (server_seconds() - before) / result.seconds;
  };
  run("single", 200'000, " --fault-period 100000 --epoch-by-epoch");
  run("worn", 5'000'000, " --fault-period 100000");
  run("flawless", 5'000'000, "");
  if (!work.Read("worn.txt").starts_with(work.Read("single.txt")) ||
      work.Read("worn.txt") != work.Read("flawless.txt"))
    throw std::runtime_error("the outputs differ");
  counters["times_faster"] = counters["worn_cycles_per_s"] / counters["single_cycles_per_s"];
}

MEASUREMENT(OnlineMillionEpochs, false) {
  const Finished tenth = RunOnline(500'000);
  const Finished whole = RunOnline(static_cast<uint64_t>(1.02e6 * tenth.Number("epoch_cycles")));
  counters["epochs"] = whole.Number("epochs");
  counters["epochs_of_baseline"] = tenth.Number("epochs");
  counters["memory_ratio"] = whole.peak_megabytes / tenth.peak_megabytes;
}

}  // namespace
}  // namespace nanoate
