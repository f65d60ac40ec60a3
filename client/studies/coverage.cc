// Fault simulation of the configurations that the server really hands out.
#include "client/studies/studies.h"
#include "model/mesh/tile.h"

namespace nanoate {
namespace {

constexpr int kWires = 5;

// A fault-free chip that notes which single faults each step would have shown.
class Recorder : public SimChip {
 public:
  Recorder(std::unique_ptr<SimChip> chip, size_t place) : chip_(std::move(chip)), place_(place) {}

  absl::StatusOr<std::string> Apply(const v1::Step& step) override {
    std::vector<MeshBlock> blocks;
    for (const v1::MeshProgram& program : step.mesh().programs()) {
      ASSIGN_OR_RETURN(blocks.emplace_back(), MeshBlock::Unpack(program, kWires));
    }
    ASSIGN_OR_RETURN(const Tile tile, Tile::Unpack(step.mesh(), kWires));
    const auto& entries = step.mesh().tile();
    const auto position = std::ranges::find(entries, place_) - entries.begin();
    const int64_t row = position / tile.cols();
    const int64_t col = position % tile.cols();
    const auto readings = [&](absl::Span<const Fault> faults) {
      const Outputs out =
          blocks[place_].Evaluate(tile.nominal(tile.Position(row, col - 1)).east,
                                  tile.nominal(tile.Position(row - 1, col)).south, faults);
      const Outputs east =
          tile.block(tile.Position(row, col + 1))
              .Evaluate(out.east, tile.nominal(tile.Position(row - 1, col + 1)).south);
      const Outputs south =
          tile.block(tile.Position(row + 1, col))
              .Evaluate(tile.nominal(tile.Position(row + 1, col - 1)).east, out.south);
      const auto read = [&](int64_t r, int64_t c, Wires west, Wires north) {
        const MeshBlock& reader = tile.block(tile.Position(r, c));
        return ReadBit(kWires, reader.nanoblock, west, north, reader.Evaluate(west, north), false);
      };
      return std::array{
          read(row, col + 2, east.east, tile.nominal(tile.Position(row - 1, col + 2)).south),
          read(row + 1, col + 1, south.east, east.south),
          read(row + 2, col, tile.nominal(tile.Position(row + 2, col - 1)).east, south.south)};
    };
    std::vector<bool>& shown = detected.emplace_back();
    for (const Fault& fault : AllFaults(kWires)) shown.push_back(readings({fault}) != readings({}));
    return chip_->Apply(step);
  }

  absl::StatusOr<Circuit> Readback(const v1::Configuration& c) const override {
    return chip_->Readback(c);
  }
  Score Judge(const DefectMap& map) const override { return chip_->Judge(map); }

  std::vector<std::vector<bool>> detected;  // By step, then by fault.

 private:
  std::unique_ptr<SimChip> chip_;
  size_t place_;  // Which of a step's programs is under test.
};

using Detected = std::vector<std::vector<bool>>;
using Steps = std::vector<size_t>;

absl::StatusOr<Detected> Recorded(Lab& lab, const std::string& strategy, size_t place) {
  ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Mesh(8, 8, kWires));
  ASSIGN_OR_RETURN(Lab::Specimen specimen, lab.Make(fabric, {}));
  auto recorder = std::make_unique<Recorder>(std::move(specimen.chip), place);
  const Detected& detected = recorder->detected;
  specimen.chip = std::move(recorder);
  v1::RunSpec spec;
  *spec.mutable_test() = StrategyNamed(strategy);
  RETURN_IF_ERROR(lab.Run(specimen, spec).status());
  return detected;
}

Steps Range(size_t first, size_t count) {
  Steps steps;
  for (size_t i = 0; i < count; ++i) steps.push_back(first + i);
  return steps;
}

void AddCoverage(const std::string& series, const Detected& detected, const Steps& steps,
                 Figure& figure) {
  const std::vector<Fault> faults = AllFaults(kWires);
  for (size_t kind = 0; kind < kFaultKindNames.size(); ++kind) {
    double all = 0;
    double caught = 0;
    for (size_t f = 0; f < faults.size(); ++f) {
      if (static_cast<size_t>(faults[f].kind) != kind) continue;
      ++all;
      caught += std::ranges::any_of(steps, [&](size_t step) { return detected[step][f]; });
    }
    figure.Add(series, std::string(kFaultKindNames[kind]), Estimate::Exactly(100 * caught / all));
  }
}

}  // namespace

absl::StatusOr<Figures> StudyCoverage(Lab& lab) {
  const std::string y_label = "Single faults caught, %";
  const std::string note = "Every single fault of a nanoblock with k = 5, so the values are exact.";
  Figure his{"comparator", "Kundaikar's configurations (Table II)", "Fault", y_label, note};
  Figure theirs{"test-group", "Wang and Chakrabarty's categories (Table I)", "Fault", y_label,
                note};
  Figure whole{"strategies", "Whole strategies", "Fault", y_label, note};

  ASSIGN_OR_RETURN(const Detected comparator, Recorded(lab, "comparator", 0));
  for (size_t c = 0; c < 6; ++c) {
    AddCoverage(absl::StrCat("C", c + 1), comparator, Range(2 * c, c < 5 ? 2 : 2 * kWires), his);
  }
  ASSIGN_OR_RETURN(const Detected groups, Recorded(lab, "test-group", 2));
  // Where the first allocation of TG_E and of TG_S begins.
  constexpr size_t kEast = 3 * (2 * kWires + 2);
  constexpr size_t kSouth = kEast + 4 * (kWires + 2);
  Steps fifth = Range(2 + kWires, kWires);
  std::ranges::copy(Range(kSouth + 2, kWires), std::back_inserter(fifth));
  AddCoverage("1(a)", groups, {0, kEast}, theirs);
  AddCoverage("1(b)", groups, {1, kSouth}, theirs);
  AddCoverage("2", groups, Range(kEast + 1, kWires), theirs);
  AddCoverage("3", groups, {kEast + 1 + kWires, kSouth + 1}, theirs);
  AddCoverage("4", groups, Range(2, kWires), theirs);
  AddCoverage("5", groups, fifth, theirs);

  ASSIGN_OR_RETURN(const Detected adaptive, Recorded(lab, "adaptive", 0));
  AddCoverage("adaptive", adaptive, Range(0, adaptive.size()), whole);
  AddCoverage("comparator", comparator, Range(0, comparator.size()), whole);
  AddCoverage("test-group", groups, Range(0, groups.size()), whole);
  for (size_t kind = 0; kind + 1 < kFaultKindNames.size(); ++kind) {
    whole.Add("papers' claim", std::string(kFaultKindNames[kind]), Estimate::Exactly(100));
  }
  return Figures{his, theirs, whole};
}

}  // namespace nanoate
