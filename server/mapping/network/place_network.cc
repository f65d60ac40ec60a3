// Places a network in three steps. The layers are cut into pieces, and each piece is given a region
// of the chip. The pieces are then placed in their regions, which do not overlap, so they run in
// parallel and the number of threads does not change the result. Last, the targets are worked out,
// and the errors are stated from those targets as they are stored.
#include "server/mapping/network/place_network.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <utility>

#include "model/base/parallel.h"
#include "server/mapping/network/bands.h"
#include "server/mapping/network/packing.h"
#include "server/mapping/network/request_check.h"
#include "server/mapping/network/scales.h"

namespace nanoate::neural {
namespace {

// The job of the searches. It reports the weights that are placed, and not each search's own steps.
class PlacingJob : public Job {
 public:
  PlacingJob(const Job& job, const std::vector<Plot>& plots) : job_(job) {
    for (const Plot& plot : plots) total_ += plot.piece.weights();
    Advance(0);
  }

  absl::Status Check() const override { return job_.Check(); }

  void Advance(size_t weights) {
    const std::scoped_lock lock(mutex_);
    done_ += weights;
    job_.Report("placing weights", done_, total_);
  }

 private:
  const Job& job_;
  uint64_t total_ = 0;
  std::mutex mutex_;
  uint64_t done_ = 0;  // Guarded by `mutex_`, so that the reports never go backwards.
};

// Sums over some weights.
struct Tally {
  void Add(const Tally& other) {
    squared_error += other.squared_error;
    squared_weights += other.squared_weights;
    assumed += other.assumed;
  }
  // Weights that are all 0 have a scale of next to nothing, and so no error to speak of.
  double RelativeError() const {
    return squared_weights > 0 ? std::sqrt(squared_error / squared_weights) : 0;
  }

  double squared_error = 0;
  double squared_weights = 0;
  uint64_t assumed = 0;
};

class NetworkPlacer {
 public:
  NetworkPlacer(const v1::PlaceNetworkRequest& request, const CellModel& cells)
      : request_(request),
        cells_(cells),
        conductances_(cells, request.window(), request.levels()),
        tiles_of_layers_(request.layers_size()) {}

  absl::Status Place(const std::vector<Plot>& plots, const Job& job) {
    const bool one_scale = request_.scaling() == v1::WEIGHT_SCALING_LAYER;
    std::vector<LayerTask> tasks;
    for (const v1::Layer& layer : request_.layers()) {
      tasks.push_back(
          LayerTask{layer, conductances_,
                    one_scale ? std::optional<double>(PlainScaleOf(layer)) : std::nullopt,
                    request_.effort() == 0 ? 1 : request_.effort()});
    }
    PlacingJob placing(job, plots);
    std::vector<absl::StatusOr<std::vector<PlacedTile>>> results(plots.size());
    ParallelFor(plots.size(), 1, [&](size_t at) {
      results[at] = PlaceInBands(tasks[plots[at].piece.layer], plots[at], placing);
      if (results[at].ok()) placing.Advance(plots[at].piece.weights());
    });
    for (absl::StatusOr<std::vector<PlacedTile>>& result : results) {
      if (!result.ok()) return result.status();
      for (PlacedTile& tile : *result) {
        tiles_of_layers_[tile.piece.layer].push_back(tiles_.size());
        tiles_.push_back(std::move(tile));
      }
    }
    if (one_scale) ParallelFor(tasks.size(), 1, [&](size_t layer) { FitScaleOfLayer(layer); });
    return job.Check();
  }

  void Describe(v1::NetworkConfiguration& network, v1::Mapping& mapping) const {
    network.set_window(request_.window());
    network.set_scaling(request_.scaling());
    for (const double level : conductances_.levels()) network.add_level_siemens(level);
    std::vector<v1::TileConfiguration*> described(tiles_.size());
    for (v1::TileConfiguration*& tile : described) tile = network.add_tiles();
    std::vector<Tally> tallies(tiles_.size());
    ParallelFor(tiles_.size(), 1, [&](size_t at) {
      DescribeLines(tiles_[at], *described[at]->mutable_tile());
      tallies[at] = DescribeTargets(tiles_[at], *described[at]);
    });

    v1::NetworkMeasures& measures = *mapping.mutable_network();
    std::set<size_t> arrays;
    Tally of_network;
    for (int index = 0; index < request_.layers_size(); ++index) {
      Tally of_layer;
      for (const size_t at : tiles_of_layers_[index]) {
        of_layer.Add(tallies[at]);
        arrays.insert(tiles_[at].array);
        *measures.add_tiles() = described[at]->tile();
      }
      of_network.Add(of_layer);
      const v1::Layer& layer = request_.layers(index);
      v1::LayerMeasures& stated = *measures.add_layers();
      stated.set_name(layer.name());
      stated.set_inputs(layer.inputs());
      stated.set_outputs(layer.outputs());
      stated.set_bias_row(layer.biases_size() > 0);
      stated.set_relative_error(of_layer.RelativeError());
    }
    measures.set_relative_error(of_network.RelativeError());
    measures.set_levels(request_.levels());
    mapping.set_assumed(of_network.assumed);
    mapping.set_blocks_used(arrays.size());
  }

 private:
  // Calls `visit(paired weight, output, added address, subtracted address)`, input after input.
  template <typename Visit>
  void ForEachWeight(const PlacedTile& tile, const Visit& visit) const {
    const v1::Layer& layer = request_.layers(tile.piece.layer);
    for (size_t i = 0; i < tile.piece.inputs; ++i) {
      const size_t row = conductances_.layout().Address(tile.array, tile.rows[i], 0);
      for (size_t j = 0; j < tile.piece.outputs; ++j) {
        const size_t added = row + tile.cols[j];
        const size_t subtracted = row + tile.negative_cols[j];
        const CellPair pair{conductances_.Of(added), conductances_.Of(subtracted)};
        visit(PairedWeight{tile.piece.Weight(layer, i, j), pair}, j, added, subtracted);
      }
    }
  }

  double PlainScaleOf(const v1::Layer& layer) const {
    float largest = 0;
    for (const float weight : layer.weights()) largest = std::max(largest, std::abs(weight));
    for (const float bias : layer.biases()) largest = std::max(largest, std::abs(bias));
    return PlainScale(largest, conductances_);
  }

  // A scale that several tiles share can only be fitted once all of them have their lines.
  void FitScaleOfLayer(size_t layer) {
    Tally tally;
    for (const size_t at : tiles_of_layers_[layer])
      tally.Add(Tally{tiles_[at].squared_error, tiles_[at].squared_weights, 0});
    if (IsOnlyRounding(tally.squared_error, tally.squared_weights)) return;
    std::vector<PairedWeight> weights;
    weights.reserve(InputsWithBias(request_.layers(layer)) * request_.layers(layer).outputs());
    for (const size_t at : tiles_of_layers_[layer]) {
      ForEachWeight(tiles_[at], [&](const PairedWeight& one, size_t, size_t, size_t) {
        weights.push_back(one);
      });
    }
    const double scale = BestScale(weights, conductances_);
    for (const size_t at : tiles_of_layers_[layer]) std::ranges::fill(tiles_[at].scales, scale);
  }

  void DescribeLines(const PlacedTile& tile, v1::Tile& lines) const {
    lines.set_layer(request_.layers(tile.piece.layer).name());
    lines.set_array(tile.array);
    for (size_t i = 0; i < tile.piece.inputs; ++i) {
      lines.add_inputs(tile.piece.first_input + i);
      lines.add_rows(tile.rows[i]);
    }
    for (size_t j = 0; j < tile.piece.outputs; ++j) {
      lines.add_outputs(tile.piece.first_output + j);
      lines.add_cols(tile.cols[j]);
      lines.add_negative_cols(tile.negative_cols[j]);
      lines.add_scales(tile.scales[j]);
    }
  }

  Tally DescribeTargets(const PlacedTile& tile, v1::TileConfiguration& written) const {
    written.mutable_weights()->Reserve(tile.piece.weights());
    written.mutable_targets()->Reserve(tile.piece.weights());
    written.mutable_negative_targets()->Reserve(tile.piece.weights());
    Tally tally;
    ForEachWeight(tile, [&](const PairedWeight& one, size_t j, size_t added, size_t subtracted) {
      const PairTargets targets = conductances_.Hold(one.cells, one.weight / tile.scales[j]);
      written.add_weights(one.weight);
      written.add_targets(targets.added);
      written.add_negative_targets(targets.subtracted);
      const double error = targets.error * tile.scales[j];
      tally.squared_error += error * error;
      tally.squared_weights += double{one.weight} * one.weight;
      if (cells_.IsAssumed(added, targets.added)) ++tally.assumed;
      if (cells_.IsAssumed(subtracted, targets.subtracted)) ++tally.assumed;
    });
    return tally;
  }

  const v1::PlaceNetworkRequest& request_;
  const CellModel& cells_;
  const Conductances conductances_;
  std::vector<PlacedTile> tiles_;                     // In the order of the layers.
  std::vector<std::vector<size_t>> tiles_of_layers_;  // Indices into `tiles_`.
};

// Copies a tile's weights back to where they are in their layer.
void RestoreWeights(const v1::TileConfiguration& written, v1::Layer& layer) {
  int at = 0;
  for (const uint32_t input : written.tile().inputs()) {
    for (const uint32_t output : written.tile().outputs()) {
      const float weight = written.weights(at++);
      if (input < layer.inputs()) {
        layer.set_weights(input * layer.outputs() + output, weight);
      } else {
        layer.set_biases(output, weight);
      }
    }
  }
}

}  // namespace
}  // namespace nanoate::neural

namespace nanoate {

absl::Status PlaceNetworkOnCrossbar(const v1::PlaceNetworkRequest& request,
                                    const PlacementChip& chip, const Job& job,
                                    v1::Configuration& configuration, v1::Mapping& mapping) {
  RETURN_IF_ERROR(neural::CheckRequest(request, chip.cells.layout()));
  ASSIGN_OR_RETURN(const std::vector<neural::Plot> plots, neural::PackLayers(request, chip));
  neural::NetworkPlacer placer(request, chip.cells);
  RETURN_IF_ERROR(placer.Place(plots, job));
  configuration.clear_network();
  mapping.clear_network();
  placer.Describe(*configuration.mutable_network(), mapping);
  return absl::OkStatus();
}

v1::PlaceNetworkRequest RequestOfNetwork(const v1::Configuration& configuration,
                                         const v1::Mapping& mapping) {
  v1::PlaceNetworkRequest request;
  request.set_chip(mapping.spec().chip());
  request.set_name(mapping.circuit_name());
  request.set_levels(mapping.network().levels());
  request.set_window(configuration.network().window());
  request.set_scaling(configuration.network().scaling());
  std::map<std::string, v1::Layer*> layers;
  for (const v1::LayerMeasures& measures : mapping.network().layers()) {
    v1::Layer& layer = *request.add_layers();
    layer.set_name(measures.name());
    layer.set_inputs(measures.inputs());
    layer.set_outputs(measures.outputs());
    layer.mutable_weights()->Resize(measures.inputs() * measures.outputs(), 0.0F);
    if (measures.bias_row()) layer.mutable_biases()->Resize(measures.outputs(), 0.0F);
    layers[layer.name()] = &layer;
  }
  for (const v1::TileConfiguration& written : configuration.network().tiles())
    neural::RestoreWeights(written, *layers.at(written.tile().layer()));
  return request;
}

}  // namespace nanoate
