// A stuck-on cell may conduct twice as much as a working one, and then no partner can make up for
// it. A long column has too many such cells for all of them to meet a weight that suits them. A
// band of a few rows has few in each column, and chooses its columns by itself, so it can do so.
//
// The price is that bands use the same columns for different outputs, so each band takes a read of
// its own. A piece is therefore halved only while its error is high and halving pays well.
#include "server/mapping/network/bands.h"

#include <utility>

namespace nanoate::neural {
namespace {

constexpr double kTolerableError = 0.04;   // A relative error.
constexpr double kLeastGainOfHalving = 2;  // The factor by which the squared error must fall.
constexpr int kMostHalvings = 3;
constexpr size_t kFewestRowsOfBand = 8;

// Both halves get all the columns, and their share of the rows.
std::pair<Plot, Plot> Halves(const Plot& plot) {
  const size_t inputs = plot.piece.inputs / 2;
  const size_t rows = plot.region.rows.size() * inputs / plot.piece.inputs;
  Plot upper{plot.piece.Top(inputs), plot.region};
  Plot lower{plot.piece.Below(inputs), plot.region};
  upper.region.rows.resize(rows);
  lower.region.rows.erase(lower.region.rows.begin(), lower.region.rows.begin() + rows);
  return {std::move(upper), std::move(lower)};
}

// Adds `whole`, which is the plot placed as one tile, or the bands that do much better.
absl::Status AddBands(const LayerTask& task, const Plot& plot, PlacedTile whole, int halvings,
                      const Job& job, std::vector<PlacedTile>& tiles) {
  const double tolerable = kTolerableError * kTolerableError * whole.squared_weights;
  if (halvings < kMostHalvings && plot.piece.inputs >= 2 * kFewestRowsOfBand && tolerable > 0 &&
      whole.squared_error > tolerable) {
    const std::pair<Plot, Plot> halves = Halves(plot);
    ASSIGN_OR_RETURN(PlacedTile upper, SearchTile(task, halves.first, job));
    ASSIGN_OR_RETURN(PlacedTile lower, SearchTile(task, halves.second, job));
    if (kLeastGainOfHalving * (upper.squared_error + lower.squared_error) <= whole.squared_error) {
      RETURN_IF_ERROR(AddBands(task, halves.first, std::move(upper), halvings + 1, job, tiles));
      return AddBands(task, halves.second, std::move(lower), halvings + 1, job, tiles);
    }
  }
  tiles.push_back(std::move(whole));
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<PlacedTile>> PlaceInBands(const LayerTask& task, const Plot& plot,
                                                     const Job& job) {
  ASSIGN_OR_RETURN(PlacedTile whole, SearchTile(task, plot, job));
  std::vector<PlacedTile> tiles;
  RETURN_IF_ERROR(AddBands(task, plot, std::move(whole), 0, job, tiles));
  return tiles;
}

}  // namespace nanoate::neural
