#include <gtest/gtest.h>

#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "model/base/parallel.h"
#include "model/base/random.h"
#include "model/base/reason.h"
#include "server/mapping/network/place_network.h"
#include "server/mapping/network/rematch.h"
#include "tests/support/matchers.h"

namespace nanoate {
namespace {

// Roughly normal, with a standard deviation of 1.
double RoughlyNormal(Random& random) {
  double sum = -6;
  for (int i = 0; i < 12; ++i) sum += random.Unit();
  return sum;
}

// A chip with a reading of each cell in each state. The cells spread about as those of c1 do.
struct ReadCrossbar {
  // The share `stuck` of the cells is stuck on at about 160 microsiemens, and as many stuck off.
  ReadCrossbar(const v1::Fabric& fabric, double stuck, uint64_t seed)
      : layout(fabric.crossbar()), off(layout.cells()), on(layout.cells()), defects(fabric) {
    Random random(seed);
    for (size_t address = 0; address < layout.cells(); ++address) {
      double low = 0.3e-6 + 8e-6 * random.Unit();
      double high = 80e-6 + 4e-6 * RoughlyNormal(random);
      const double draw = random.Unit();
      if (draw < stuck) low = high = 158e-6 + 10e-6 * RoughlyNormal(random);
      if (draw > 1 - stuck) high = low;
      off.Set(address, static_cast<float>(1 / low), false);
      on.Set(address, static_cast<float>(1 / high), true);
    }
    ApplyReadings(off, defects);
    ApplyReadings(on, defects);
  }

  // What a cell conducts when it is asked for `target`, from the readings alone.
  double Takes(size_t address, double target) const {
    return std::clamp(target, 1.0 / off.ohms(address), 1.0 / on.ohms(address));
  }

  CellLayout layout;
  Readings off;
  Readings on;
  DefectMap defects;
  std::vector<bool> taken;
};

struct PlacedNetwork {
  v1::Configuration configuration;
  v1::Mapping mapping;
};

absl::StatusOr<PlacedNetwork> PlaceLayers(const v1::PlaceNetworkRequest& request,
                                          const ReadCrossbar& chip) {
  const CellModel cells(chip.defects, chip.off, chip.on);
  PlacedNetwork placed;
  RETURN_IF_ERROR(PlaceNetworkOnCrossbar(request, PlacementChip{chip.defects, cells, chip.taken},
                                         Job(), placed.configuration, placed.mapping));
  return placed;
}

void AddRandomLayer(v1::PlaceNetworkRequest& request, int inputs, int outputs, bool biases,
                    Random& random) {
  v1::Layer& layer = *request.add_layers();
  layer.set_name(absl::StrCat("fc", request.layers_size()));
  layer.set_inputs(inputs);
  layer.set_outputs(outputs);
  for (int i = 0; i < inputs * outputs; ++i) layer.add_weights(0.2 * RoughlyNormal(random));
  for (int j = 0; biases && j < outputs; ++j) layer.add_biases(0.2 * RoughlyNormal(random));
}

v1::PlaceNetworkRequest DigitsShapedNetwork(bool biases) {
  Random random(7);
  v1::PlaceNetworkRequest request;
  AddRandomLayer(request, 64, 128, biases, random);
  AddRandomLayer(request, 128, 10, biases, random);
  return request;
}

// Checks that each weight is held once, on free cells of its own, and with the stated error.
// Returns the cells that are taken afterwards.
std::vector<bool> CheckPlacedNetwork(const v1::PlaceNetworkRequest& request,
                                     const ReadCrossbar& chip, const PlacedNetwork& placed) {
  std::vector<bool> taken = chip.taken;
  taken.resize(chip.layout.cells());
  std::map<std::string, const v1::Layer*> layers;
  std::map<std::string, std::vector<int>> times_held;
  for (const v1::Layer& layer : request.layers()) {
    layers[layer.name()] = &layer;
    times_held[layer.name()].resize(layer.weights_size() + layer.biases_size());
  }
  double squared_error = 0;
  double squared_weights = 0;
  std::set<uint32_t> arrays;
  for (const v1::TileConfiguration& written : placed.configuration.network().tiles()) {
    const v1::Tile& tile = written.tile();
    const v1::Layer& layer = *layers.at(tile.layer());
    arrays.insert(tile.array());
    const auto write = [&](uint32_t row, uint32_t col, double target) {
      const size_t address = chip.layout.Address(tile.array(), row, col);
      EXPECT_TRUE(row < chip.layout.rows && col < chip.layout.cols);
      EXPECT_FALSE(taken.at(address)) << address;
      taken.at(address) = true;
      EXPECT_NEAR(chip.Takes(address, target), target, 1e-10);
      return chip.Takes(address, target);
    };
    for (int i = 0; i < tile.inputs_size(); ++i) {
      for (int j = 0; j < tile.outputs_size(); ++j) {
        const int at = i * tile.outputs_size() + j;
        const int index = tile.inputs(i) * layer.outputs() + tile.outputs(j);
        ++times_held[tile.layer()].at(index);
        const double wanted =
            index < layer.weights_size() ? layer.weights(index) : layer.biases(tile.outputs(j));
        const double held =
            (write(tile.rows(i), tile.cols(j), written.targets(at)) -
             write(tile.rows(i), tile.negative_cols(j), written.negative_targets(at))) *
            tile.scales(j);
        squared_error += (held - wanted) * (held - wanted);
        squared_weights += wanted * wanted;
      }
    }
  }
  for (const auto& entry : times_held) EXPECT_THAT(entry.second, testing::Each(1)) << entry.first;
  EXPECT_NEAR(placed.mapping.network().relative_error(), std::sqrt(squared_error / squared_weights),
              1e-5);
  EXPECT_EQ(placed.mapping.blocks_used(), arrays.size());
  EXPECT_EQ(placed.mapping.network().tiles_size(), placed.configuration.network().tiles_size());
  return taken;
}

TEST(PlaceNetwork, HoldsEachWeightOnceWithTheStatedError) {
  int fitted = 0;
  for (int seed = 0; seed < 60; ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    const auto up_to = [&](int most) { return 1 + static_cast<int>(random.Below(most)); };
    const int rows = 4 + up_to(30);
    const int cols = 4 + up_to(30);
    ReadCrossbar chip(CrossbarFabric(rows, cols, 0, up_to(12)), 0.02 * (seed % 3), seed);
    // The second network has to keep the first.
    for (int network = 0; network < 2; ++network) {
      v1::PlaceNetworkRequest request;
      for (int left = up_to(3); left > 0; --left) {
        const int inputs = up_to(40);
        const int outputs = up_to(16);
        AddRandomLayer(request, inputs, outputs, left == 2, random);
      }
      if (random.Chance(0.3)) request.set_levels(1 + up_to(15));
      if (random.Chance(0.3)) request.set_window(v1::CONDUCTANCE_WINDOW_LIMITS);
      if (random.Chance(0.3)) request.set_scaling(v1::WEIGHT_SCALING_LAYER);
      const absl::StatusOr<PlacedNetwork> placed = PlaceLayers(request, chip);
      if (IsMisfit(placed.status())) continue;
      ASSERT_TRUE(placed.ok()) << placed.status();
      ++fitted;
      chip.taken = CheckPlacedNetwork(request, chip, *placed);
      EXPECT_EQ(RequestOfNetwork(placed->configuration, placed->mapping).SerializeAsString(),
                request.SerializeAsString());
    }
  }
  EXPECT_GT(fitted, 40);
}

TEST(PlaceNetwork, HoldsAClassifierWithinFivePercentWhenATenthOfTheCellsAreStuck) {
  const ReadCrossbar chip(CrossbarFabric(256, 256), 0.05, 1);
  for (const bool biases : {false, true}) {
    const v1::PlaceNetworkRequest request = DigitsShapedNetwork(biases);
    const PlacedNetwork placed = Must(PlaceLayers(request, chip));
    CheckPlacedNetwork(request, chip, placed);
    EXPECT_LT(placed.mapping.network().relative_error(), 0.05);
  }
}

TEST(PlaceNetwork, KeepsLayersWholeOnAGoodChipAndFitsASecondNetworkBetweenThem) {
  ReadCrossbar chip(CrossbarFabric(256, 256), 0.001, 1);
  const v1::PlaceNetworkRequest request = DigitsShapedNetwork(false);
  const PlacedNetwork first = Must(PlaceLayers(request, chip));
  EXPECT_EQ(first.mapping.network().tiles_size(), 2);
  EXPECT_LT(first.mapping.network().relative_error(), 0.01);
  chip.taken = CheckPlacedNetwork(request, chip, first);
  CheckPlacedNetwork(request, chip, Must(PlaceLayers(request, chip)));
}

TEST(PlaceNetwork, GivesTheSameResultOnAnyNumberOfThreads) {
  const ReadCrossbar chip(CrossbarFabric(64, 64, 0, 8), 0.02, 1);
  const auto with_threads = [&](int threads) {
    std::string bytes;
    WithThreads(threads, [&] {
      bytes = Must(PlaceLayers(DigitsShapedNetwork(true), chip)).configuration.SerializeAsString();
    });
    return bytes;
  };
  EXPECT_TRUE(with_threads(1) == with_threads(2));
}

TEST(PlaceNetwork, PutsWorkingCellsOnTheLevels) {
  const ReadCrossbar chip(CrossbarFabric(256, 256), 0, 1);
  v1::PlaceNetworkRequest request = DigitsShapedNetwork(false);
  request.set_levels(16);
  const PlacedNetwork placed = Must(PlaceLayers(request, chip));
  const v1::NetworkConfiguration& network = placed.configuration.network();
  const std::set<double> levels(network.level_siemens().begin(), network.level_siemens().end());
  ASSERT_EQ(levels.size(), 16U);
  for (const v1::TileConfiguration& tile : network.tiles()) {
    for (const float target : tile.targets()) ASSERT_TRUE(levels.contains(target));
    for (const float target : tile.negative_targets()) ASSERT_TRUE(levels.contains(target));
  }
  EXPECT_LT(placed.mapping.network().relative_error(), 0.06);
}

TEST(PlaceNetwork, GivesWeightsOfZeroAPositiveScaleAndNoError) {
  const ReadCrossbar chip(CrossbarFabric(4, 8), 0.2, 1);
  const auto request = Proto<v1::PlaceNetworkRequest>(R"(
      layers {name: "none" inputs: 2 outputs: 2 weights: [0, 0, 0, 0]}
      layers {name: "half" inputs: 2 outputs: 2 weights: [0, 1, 0, -1]})");
  const PlacedNetwork placed = Must(PlaceLayers(request, chip));
  CheckPlacedNetwork(request, chip, placed);
  EXPECT_EQ(placed.mapping.network().layers(0).relative_error(), 0);
  for (const v1::Tile& tile : placed.mapping.network().tiles()) {
    for (const double scale : tile.scales()) EXPECT_TRUE(scale > 0 && std::isfinite(scale));
  }
}

TEST(PlaceNetwork, FillsAChipToItsLastCellAndThenSaysWhatIsShort) {
  const ReadCrossbar chip(CrossbarFabric(8, 8, 0, 3), 0, 1);
  Random random(1);
  v1::PlaceNetworkRequest request;
  AddRandomLayer(request, 11, 5, false, random);
  AddRandomLayer(request, 41, 1, false, random);
  CheckPlacedNetwork(request, chip, Must(PlaceLayers(request, chip)));
  AddRandomLayer(request, 3, 1, false, random);
  EXPECT_TRUE(Fails(PlaceLayers(request, chip), Code::kResourceExhausted,
                    "no room for 6 cells, which would take 1 more array"));
}

TEST(PlaceNetwork, UsesOnlyTheArrayThatIsAskedFor) {
  const ReadCrossbar chip(CrossbarFabric(8, 8, 0, 3), 0, 1);
  Random random(1);
  v1::PlaceNetworkRequest request;
  request.set_array(2);
  AddRandomLayer(request, 12, 2, false, random);
  const PlacedNetwork placed = Must(PlaceLayers(request, chip));
  for (const v1::Tile& tile : placed.mapping.network().tiles()) EXPECT_EQ(tile.array(), 2U);
  AddRandomLayer(request, 3, 3, false, random);
  EXPECT_TRUE(Fails(PlaceLayers(request, chip), Code::kResourceExhausted, "array 2 has 64 free"));
}

TEST(PlaceNetwork, RefusesMalformedRequests) {
  const ReadCrossbar chip(CrossbarFabric(8, 8), 0, 1);
  const auto place = [&](const std::string& text) {
    return PlaceLayers(Proto<v1::PlaceNetworkRequest>(text), chip);
  };
  const std::string good = "layers {name: 'a' inputs: 1 outputs: 1 weights: 1} ";
  EXPECT_TRUE(IsInvalid(place("name: 'empty'"), "layers, not 0"));
  EXPECT_TRUE(IsInvalid(place(good + good), "two layers have the name"));
  EXPECT_TRUE(IsInvalid(place("layers {inputs: 1 outputs: 1 weights: 1}"), "needs a name"));
  EXPECT_TRUE(IsInvalid(place("layers {name: 'a' inputs: 1}"), "at least one input"));
  EXPECT_TRUE(IsInvalid(place("layers {name: 'a' inputs: 65536 outputs: 65536}"), "0 weights"));
  EXPECT_TRUE(IsInvalid(place("layers {name: 'a' inputs: 1 outputs: 2 weights: [1, nan]}"),
                        "from input 0 to output 1"));
  EXPECT_TRUE(IsInvalid(place("layers {name: 'a' inputs: 1 outputs: 1 weights: 1 biases: [1, 2]}"),
                        "biases"));
  EXPECT_TRUE(IsInvalid(place(good + "levels: 1"), "levels"));
  EXPECT_TRUE(IsInvalid(place(good + "effort: -1"), "effort"));
  EXPECT_TRUE(IsInvalid(place(good + "window: 9"), "window"));
  EXPECT_TRUE(IsInvalid(place(good + "array: 1"), "1 array"));
}

TEST(Rematch, FindsTheCheapestOfAllOrders) {
  for (int seed = 0; seed < 100; ++seed) {
    Random random(seed);
    const size_t places = 1 + random.Below(6);
    const size_t items = 1 + random.Below(places);
    std::vector<double> costs(items * places);
    for (double& cost : costs) cost = static_cast<double>(random.Below(5));
    const auto total = [&](const std::vector<uint32_t>& of) {
      double sum = 0;
      for (size_t item = 0; item < items; ++item) sum += costs[item * places + of[item]];
      return sum;
    };
    const std::vector<uint32_t> found = neural::Rematch(
        items, places, [&](size_t item, size_t place) { return costs[item * places + place]; });
    std::vector<uint32_t> order(places);
    std::iota(order.begin(), order.end(), 0);
    ASSERT_TRUE(std::ranges::is_permutation(found, order)) << seed;
    do {
      ASSERT_LE(total(found), total(order)) << seed;
    } while (std::next_permutation(order.begin(), order.end()));
  }
}

}  // namespace
}  // namespace nanoate
