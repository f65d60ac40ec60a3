// How well a crossbar with stuck cells holds a neural network, against placing it naively.
//
// The service sees only the chip's readings. Every error here is worked out from the made-up cells
// themselves and the targets that were chosen, and never taken from what the service reports.
#include <algorithm>
#include <numbers>

#include "client/studies/studies.h"
#include "model/base/random.h"
#include "model/crossbar/readings.h"

namespace nanoate {
namespace {

constexpr size_t kNetworkArraySide = 256;
// These are close to the medians of the measured chip c1.
constexpr double kMedianOnSiemens = 1 / 13e3;
constexpr double kMedianOffSiemens = 1 / 160e3;
constexpr double kStuckOnSiemens = 160e-6;

double StandardNormal(Random& random) {
  const double radius = std::sqrt(-2 * std::log(1 - random.Unit()));
  return radius * std::cos(2 * std::numbers::pi * random.Unit());
}

struct AnalogCell {
  // What it conducts after a write that misses by `noise`, a standard deviation as a share of the
  // target. No write takes a cell out of its range.
  double Written(double target, double noise) const {
    return std::clamp(target * (1 + noise * miss), low, high);
  }

  double low = 0;
  double high = 0;
  double miss = 0;  // In standard deviations. It is drawn once, so both methods have the same luck.
};

std::vector<AnalogCell> RandomAnalogCells(double stuck_share, uint64_t seed) {
  Random random(seed);
  std::vector<AnalogCell> cells(kNetworkArraySide * kNetworkArraySide);
  for (AnalogCell& cell : cells) {
    const double off = kMedianOffSiemens * std::exp(0.7 * StandardNormal(random));
    const double on = kMedianOnSiemens * std::exp(0.3 * StandardNormal(random));
    const double stuck_on = kStuckOnSiemens * std::exp(0.1 * StandardNormal(random));
    cell = {std::min(off, on), std::max(off, on), StandardNormal(random)};
    const double draw = random.Unit();
    if (draw < stuck_share) cell.low = cell.high = draw < stuck_share / 2 ? stuck_on : off;
  }
  return cells;
}

// Layers with the shapes of the digits classifier, and normally distributed weights.
std::vector<v1::Layer> RandomDigitsLayers(uint64_t seed) {
  Random random(seed, 1);
  std::vector<v1::Layer> layers;
  for (const auto& [inputs, outputs] : {std::pair(64, 128), std::pair(128, 10)}) {
    v1::Layer& layer = layers.emplace_back();
    layer.set_name(absl::StrCat("fc", layers.size()));
    layer.set_inputs(inputs);
    layer.set_outputs(outputs);
    for (int i = 0; i < inputs * outputs; ++i)
      layer.add_weights(static_cast<float>(StandardNormal(random)));
  }
  return layers;
}

absl::Status ImportAnalogCells(const Client& client, const Lab::Specimen& specimen,
                               const std::vector<AnalogCell>& cells) {
  for (const bool on : {false, true}) {
    Readings readings(cells.size());
    for (size_t i = 0; i < cells.size(); ++i)
      readings.Set(i, static_cast<float>(1 / (on ? cells[i].high : cells[i].low)), on);
    v1::ImportReadingsRequest request;
    request.set_chip(specimen.name);
    request.set_fabric(specimen.fabric.name());
    *request.mutable_readings() = std::move(readings).TakeMessage();
    RETURN_IF_ERROR(client.Call<v1::ImportReadingsResponse>(request).status());
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::NetworkConfiguration> PlacedByService(const Client& client,
                                                         const std::string& chip,
                                                         const std::vector<v1::Layer>& layers) {
  v1::PlaceNetworkRequest request;
  request.set_chip(chip);
  request.set_name("digits");
  for (const v1::Layer& layer : layers) *request.add_layers() = layer;
  uint64_t mapping = 0;
  const std::unique_ptr<Stream> stream = client.Open(request);
  for (v1::PlaceNetworkResponse event; stream->Read(event);) mapping = event.mapping().id();
  RETURN_IF_ERROR(stream->Finish());
  ASSIGN_OR_RETURN(const v1::Configuration configuration, call::GetConfiguration(client, mapping));
  return configuration.network();
}

// The baseline: rows and columns in their own order, each layer below the one before it, and one
// scale a layer. It uses the chip's window from the median off to the median on, but knows nothing
// of single cells.
v1::NetworkConfiguration PlacedNaively(const std::vector<v1::Layer>& layers) {
  v1::NetworkConfiguration network;
  uint32_t next_row = 0;
  for (const v1::Layer& layer : layers) {
    float largest = 0;
    for (const float weight : layer.weights()) largest = std::max(largest, std::abs(weight));
    const double scale = largest / (kMedianOnSiemens - kMedianOffSiemens);
    v1::TileConfiguration& cells = *network.add_tiles();
    v1::Tile& tile = *cells.mutable_tile();
    tile.set_layer(layer.name());
    for (uint32_t input = 0; input < layer.inputs(); ++input) {
      tile.add_inputs(input);
      tile.add_rows(next_row++);
    }
    for (uint32_t output = 0; output < layer.outputs(); ++output) {
      tile.add_outputs(output);
      tile.add_cols(2 * output);
      tile.add_negative_cols(2 * output + 1);
      tile.add_scales(scale);
    }
    const auto target = [&](double part) {
      return static_cast<float>(kMedianOffSiemens + std::max(part, 0.0) / scale);
    };
    for (const float weight : layer.weights()) {
      cells.add_targets(target(weight));
      cells.add_negative_targets(target(-weight));
    }
  }
  return network;
}

// A weight that no tile holds counts as 0.
double TrueNetworkError(const std::vector<v1::Layer>& layers,
                        const v1::NetworkConfiguration& network,
                        const std::vector<AnalogCell>& cells, double noise) {
  double squared_error = 0;
  double squared_weights = 0;
  for (const v1::Layer& layer : layers) {
    std::vector<double> errors(layer.weights().begin(), layer.weights().end());
    for (const double weight : errors) squared_weights += weight * weight;
    for (const v1::TileConfiguration& written : network.tiles()) {
      const v1::Tile& tile = written.tile();
      if (tile.layer() != layer.name()) continue;
      for (int i = 0, at = 0; i < tile.inputs_size(); ++i) {
        const size_t row = tile.rows(i) * kNetworkArraySide;
        for (int j = 0; j < tile.outputs_size(); ++j, ++at) {
          const double siemens =
              cells[row + tile.cols(j)].Written(written.targets(at), noise) -
              cells[row + tile.negative_cols(j)].Written(written.negative_targets(at), noise);
          errors[tile.inputs(i) * layer.outputs() + tile.outputs(j)] -= siemens * tile.scales(j);
        }
      }
    }
    for (const double error : errors) squared_error += error * error;
  }
  return std::sqrt(squared_error / squared_weights);
}

}  // namespace

absl::StatusOr<Figures> StudyNetworks(Lab& lab) {
  v1::Fabric shape;
  shape.mutable_crossbar()->set_rows(kNetworkArraySide);
  shape.mutable_crossbar()->set_cols(kNetworkArraySide);
  shape.mutable_crossbar()->set_on_ohms(30'000);
  shape.mutable_crossbar()->set_off_ohms(60'000);
  ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Add(shape));

  const std::string note =
      "A 64-128-10 network of normally distributed weights, on one 256 x 256 array of made-up "
      "cells: about 13 kilohms on and 160 off. Half of the stuck cells are on, at about 160 "
      "microsiemens. Naive placement has row i on row i and one scale a layer, between the median "
      "off and the median on. Both methods get the same chips.";
  const std::vector<double> noises = {0, 0.05};
  Figures figures = {Figure{"exact", "A network on a crossbar, written exactly", "Stuck cells, %",
                            "Relative error, %", note},
                     Figure{"noisy", "A network on a crossbar, with write noise", "Stuck cells, %",
                            "Relative error, %",
                            note + " A write misses its target with a standard deviation of 5%."}};
  for (const double percent : {0.0, 2.0, 5.0, 10.0, 20.0}) {
    std::vector<std::vector<double>> our_errors(noises.size());
    std::vector<std::vector<double>> naive_errors(noises.size());
    for (uint64_t seed = 1; seed <= static_cast<uint64_t>(lab.samples()); ++seed) {
      // The lab only names the chip. Its cells are those that are imported here.
      ASSIGN_OR_RETURN(const Lab::Specimen specimen, lab.Make(fabric, SimSpec()));
      const std::vector<AnalogCell> cells = RandomAnalogCells(percent / 100, seed);
      RETURN_IF_ERROR(ImportAnalogCells(lab.client(), specimen, cells));
      const std::vector<v1::Layer> layers = RandomDigitsLayers(seed);
      ASSIGN_OR_RETURN(const v1::NetworkConfiguration ours,
                       PlacedByService(lab.client(), specimen.name, layers));
      const v1::NetworkConfiguration naive = PlacedNaively(layers);
      for (size_t i = 0; i < noises.size(); ++i) {
        our_errors[i].push_back(TrueNetworkError(layers, ours, cells, noises[i]));
        naive_errors[i].push_back(TrueNetworkError(layers, naive, cells, noises[i]));
      }
    }
    for (size_t i = 0; i < noises.size(); ++i) {
      figures[i].Add("place", percent, Estimate::Mean(our_errors[i], 100));
      figures[i].Add("naive placement", percent, Estimate::Mean(naive_errors[i], 100));
    }
  }
  return figures;
}

}  // namespace nanoate
