// How the cost of placing a network grows with its size.
#include <numbers>

#include "absl/strings/str_join.h"
#include "model/base/random.h"
#include "model/tables/npy.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

// A layer has a million weights. Its tiles need 32 arrays of 256 x 256, so some are to spare.
constexpr size_t kSquareLayerSide = 1000;
constexpr int kArraysForALayer = 36;

double BellCurveDraw(Random& random) {
  const double radius = std::sqrt(-2 * std::log(1 - random.Unit()));
  return radius * std::cos(2 * std::numbers::pi * random.Unit());
}

void AppendRawFloat(std::string& bytes, double value) {
  const auto single = static_cast<float>(value);
  bytes.append(reinterpret_cast<const char*>(&single), sizeof single);
}

std::string SafetensorsOfSquareLayers(int layers) {
  constexpr size_t kWeights = kSquareLayerSide * kSquareLayerSide;
  std::vector<std::string> entries(layers);
  for (size_t i = 0; i < entries.size(); ++i) {
    entries[i] =
        absl::StrCat("\"fc", i, R"(.weight":{"dtype":"F32","shape":[)", kSquareLayerSide, ",",
                     kSquareLayerSide, R"(],"data_offsets":[)", i * kWeights * sizeof(float), ",",
                     (i + 1) * kWeights * sizeof(float), "]}");
  }
  const std::string header = absl::StrCat("{", absl::StrJoin(entries, ","), "}");
  const uint64_t length = header.size();
  std::string file(reinterpret_cast<const char*>(&length), sizeof length);
  file += header;
  Random random(1);
  for (size_t i = 0; i < layers * kWeights; ++i) AppendRawFloat(file, BellCurveDraw(random));
  return file;
}

// Imports the chip "c", which has 5% of its cells stuck on and 5% stuck off.
void ImportChipWithStuckCells(const WorkFolder& work, int arrays) {
  const size_t rows = static_cast<size_t>(arrays) * 256;
  std::string off = NpyHeader({rows, 256});
  std::string on = off;
  Random random(2);
  for (size_t cell = 0; cell < rows * 256; ++cell) {
    constexpr double kStuckOnOhms = 6250;
    const double off_ohms = 300e3 * std::exp(0.7 * BellCurveDraw(random));
    const double on_ohms = 11e3 * std::exp(0.3 * BellCurveDraw(random));
    const double draw = random.Unit();
    const double stuck_ohms = draw < 0.05 ? kStuckOnOhms : off_ohms;
    AppendRawFloat(off, draw < 0.1 ? stuck_ohms : off_ohms);
    AppendRawFloat(on, draw < 0.1 ? stuck_ohms : on_ohms);
  }
  work.Write("off.npy", off);
  work.Write("on.npy", on);
  const std::string fabric = work.Add(CrossbarFabric(256, 256, 0, arrays));
  work.Ok("readings import c off.npy --expect off --fabric", {fabric});
  work.Ok("readings import c on.npy --expect on");
}

Finished PlaceMillionsOfWeights(int millions) {
  const WorkFolder work;
  ImportChipWithStuckCells(work, millions * kArraysForALayer);
  work.Write("model.safetensors", SafetensorsOfSquareLayers(millions));
  return work.Measure("place c model.safetensors");
}

// The whole command, from reading the model to the durable commit. The ratio should be at most 12.
MEASUREMENT(NetworkOfTenMillion, false) {
  const Finished one = PlaceMillionsOfWeights(1);
  const Finished ten = PlaceMillionsOfWeights(10);
  counters["one_million_seconds"] = one.seconds;
  counters["ten_million_seconds"] = ten.seconds;
  counters["ten_over_one"] = ten.seconds / one.seconds;
  counters["ten_million_megabytes"] = ten.peak_megabytes;
  counters["ten_million_relative_error"] = ten.Number("relative_error");
}

}  // namespace
}  // namespace nanoate
