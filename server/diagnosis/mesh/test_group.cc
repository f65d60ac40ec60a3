// Z. Wang and K. Chakrabarty, "Built-in Self-Test of Molecular Electronics-Based Nanofabrics",
// European Test Symposium, 2005.
//
// A group is a pattern generator at place 0 of the bands, the block under test at place 2 and an
// analyser at place 4. The generator gives the paper's "0" and "1" on the sides that it feeds; on
// another side, "0" is an input that nothing feeds and "1" is a pull-up.
#include "server/diagnosis/mesh/mesh_strategies.h"
#include "server/diagnosis/mesh/pass_strategy.h"

namespace nanoate {
namespace {

class TestGroupTest : public PassStrategy {
 public:
  explicit TestGroupTest(const v1::Fabric& fabric) : PassStrategy(fabric) {
    // Going straight on borrows the wires to the side. Staggering the groups keeps those away from
    // other blocks under test, and costs the fourth allocation.
    AddGroups("TG_SE", {.period = 6}, 1, 1, SouthEastTrials());
    AddGroups("TG_E", {.period = 8, .per_row = 5}, 0, 2, EastTrials());
    AddGroups("TG_S", {.period = 8, .per_col = 5}, 2, 0, SouthTrials());
  }

 private:
  struct PartialMap {
    std::string name;
    BlockPlane nanoblocks;
    BlockPlane switchblocks;
  };

  Wires AllBut(int wire) const { return all_ & ~Wire(wire); }

  // An AND analyser expects 1, and an OR analyser 0.
  static Trial Group(const NanoProgram& generator, const SwitchProgram& path,
                     const NanoProgram& program, const NanoProgram& analyser) {
    return {{generator, path, program, path, analyser}, analyser.reader == v1::READER_AND};
  }

  std::vector<Trial> SouthEastTrials() const {
    const auto group = [&](Wires west, Wires north, const NanoProgram& program,
                           const NanoProgram& analyser) {
      return Group(Generator(k_, {.east = north, .south = west}),
                   SwitchProgram::Turns(k_, all_, all_), program, analyser);
    };
    const NanoProgram through{{.input = all_}, {.input = all_}};
    std::vector<Trial> trials = {
        group(all_, all_, through, AndAnalyser(k_, all_)),  // Category 1(a).
        group(0, 0, through, OrAnalyser(k_, all_))};        // Category 1(b).
    for (int h = 0; h < k_; ++h) {                          // Category 4.
      trials.push_back(group(Wire(h), 0,
                             NanoProgram{{.input = all_}, {.up = all_}}.Connect(Wire(h), all_),
                             AndAnalyser(k_, all_)));
    }
    for (int h = 0; h < k_; ++h) {  // Category 5.
      trials.push_back(group(AllBut(h), all_, through, OrAnalyser(k_, Wire(h))));
    }
    return trials;
  }

  std::vector<Trial> EastTrials() const {
    const auto group = [&](const NanoProgram& program) {
      return Group(Generator(k_, {.east = all_}), SwitchProgram::WestToEast(k_, all_), program,
                   AndAnalyser(k_, all_));
    };
    std::vector<Trial> trials = {group({{.input = all_}, {.up = all_}})};  // Category 1(a).
    for (int v = 0; v < k_; ++v) {                                         // Category 2.
      trials.push_back(group(
          NanoProgram{{.down = all_}, {.input = AllBut(v), .up = Wire(v)}}.Connect(all_, Wire(v))));
    }
    // Category 3.
    trials.push_back(group(NanoProgram{{.input = all_}, {.input = all_}}.Connect(all_, all_)));
    return trials;
  }

  std::vector<Trial> SouthTrials() const {
    const auto group = [&](Wires north, const NanoProgram& program, Wires read) {
      return Group(Generator(k_, {.south = north}), SwitchProgram::NorthToSouth(k_, all_), program,
                   OrAnalyser(k_, read));
    };
    const NanoProgram high_rows{{.up = all_}, {.input = all_}};
    std::vector<Trial> trials = {
        group(0, {{.down = all_}, {.input = all_}}, all_),            // Category 1(b).
        group(0, NanoProgram(high_rows).Connect(all_, all_), all_)};  // Category 3.
    for (int v = 0; v < k_; ++v)
      trials.push_back(group(AllBut(v), high_rows, Wire(v)));  // Category 5.
    return trials;
  }

  // The analyser is `down` rows and `right` columns from the block under test.
  void AddGroups(const char* name, Bands bands, int down, int right,
                 const std::vector<Trial>& trials) {
    const size_t index = maps_.size();
    maps_.push_back({name, NoNanoblocks(), NoSwitchblocks()});
    for (; bands.shift < bands.period; bands.shift += 2) {
      Add({bands, trials, [=, this](const Readings& readings) {
             const BlockPlane passed = BlockPlane::At(mesh(), bands, 4) - readings.wrong;
             maps_[index].nanoblocks |= passed.Neighbour(down, right);
             if (right > 0) maps_[index].switchblocks |= passed.Neighbour(0, 1);
             if (down > 0) maps_[index].switchblocks |= passed.Neighbour(1, 0);
           }});
    }
  }

  // A nanoblock must pass in all three kinds of group, a switchblock in any.
  Outcome Conclude() override {
    Outcome outcome{MapOf(maps_[0].nanoblocks & maps_[1].nanoblocks & maps_[2].nanoblocks,
                          maps_[0].switchblocks | maps_[1].switchblocks | maps_[2].switchblocks)};
    for (const PartialMap& map : maps_) {
      outcome.partial_maps.emplace_back(map.name,
                                        [&] { return MapOf(map.nanoblocks, map.switchblocks); });
    }
    outcome.warnings.emplace_back(
        "test-group is a published baseline: it passes stuck switchblocks and crosspoints that are "
        "always on. Ship parts on the adaptive strategy's map");
    return outcome;
  }

  std::vector<PartialMap> maps_;
};

}  // namespace

std::unique_ptr<Strategy> MakeTestGroupTest(const v1::Fabric& fabric,
                                            const v1::TestSpec& /*spec*/) {
  return std::make_unique<TestGroupTest>(fabric);
}

}  // namespace nanoate
