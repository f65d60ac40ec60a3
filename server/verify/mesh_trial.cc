// Tries a mesh configuration: a step for each vector, whose outputs are held against the circuit's.
//
// A step programs the mesh with a repeating tile, so the tile is the area that the mapping uses,
// with an idle border. On a larger mesh the copies beside it do no harm.
#include <algorithm>
#include <map>

#include "model/base/text.h"
#include "model/mesh/window.h"
#include "server/verify/mesh_paths.h"
#include "server/verify/trial.h"

namespace nanoate {
namespace {

constexpr size_t kIdleBorder = 4;
// With the answer, a step has to fit in a message.
constexpr size_t kLargestStepBytes = 3 * kWindowBytes;

v1::Step StepWithoutInputs(const v1::Configuration& configuration) {
  const v1::Mesh& mesh = configuration.fabric().mesh();
  const int k = static_cast<int>(mesh.wires());
  const MeshArea area = AreaOf(configuration);
  const auto side = [](size_t used, size_t whole) {
    return 2 * CeilDiv(std::min(used + kIdleBorder, whole), 2);
  };
  v1::Step step;
  v1::MeshStep& work = *step.mutable_mesh();
  work.set_tile_rows(side(area.rows, mesh.rows()));
  work.set_tile_cols(side(area.cols, mesh.cols()));
  *work.add_programs()->mutable_nanoblock() = NanoProgram().Pack(k);
  *work.add_programs()->mutable_switchblock() = SwitchProgram(k).Pack();
  for (size_t row = 0; row < work.tile_rows(); ++row) {
    for (size_t col = 0; col < work.tile_cols(); ++col) work.add_tile((row + col) % 2);
  }
  std::map<std::string, int> numbers;
  for (const v1::MeshBlockConfiguration& block : configuration.mesh().blocks()) {
    const auto [known, fresh] =
        numbers.try_emplace(block.program().SerializeAsString(), work.programs_size());
    if (fresh) *work.add_programs() = block.program();
    work.set_tile(static_cast<int>(block.row() % work.tile_rows() * work.tile_cols() +
                                   block.col() % work.tile_cols()),
                  known->second);
  }

  size_t first = mesh.rows() - 1;
  size_t last = 0;
  for (const v1::MeshPin& pin : configuration.mesh().sinks()) {
    const size_t row = pin.edge() == v1::EDGE_EAST ? pin.position() : mesh.rows() - 1;
    first = std::min(first, row);
    last = std::max(last, row);
  }
  work.set_first_row(first);
  work.set_row_count(std::max(first, last) + 1 - first);
  step.set_observation_bytes(MeshObservationLayout(mesh, first, work.row_count()).end);
  return step;
}

class MeshTrial : public Trial {
 public:
  MeshTrial(const TrialSetting& setting, MeshPaths paths, v1::Step step)
      : setting_(setting),
        mesh_(setting.configuration.fabric().mesh()),
        k_(static_cast<int>(mesh_.wires())),
        paths_(std::move(paths)),
        vectors_(paths_.ChooseVectors()),
        step_(std::move(step)) {}

  absl::StatusOr<std::variant<v1::Step, TrialVerdict>> Next() override {
    if (next_ == vectors_.list.size() || (!wrong_sinks_.empty() && !setting_.locate))
      return Conclude();
    v1::Step step = step_;
    step.set_reconfiguration(next_);
    v1::MeshStep& work = *step.mutable_mesh();
    const size_t bytes = WordBytes(k_);
    work.mutable_west_inputs()->resize(work.tile_rows() * bytes);
    work.mutable_north_inputs()->resize(work.tile_cols() * bytes);
    for (const v1::MeshInput& input : setting_.configuration.mesh().inputs()) {
      if (!LevelOf(input, vectors_.list[next_])) continue;
      const bool west = input.pin().edge() == v1::EDGE_WEST;
      const size_t word = input.pin().position() % (west ? work.tile_rows() : work.tile_cols());
      SetBit(west ? *work.mutable_west_inputs() : *work.mutable_north_inputs(),
             8 * bytes * word + input.pin().wire());
    }
    return step;
  }

  void Weigh(absl::string_view seen, const Doubts& doubts) override {
    std::vector<bool> wrong;
    for (const auto& [bit, right] : SinkReadings(step_.mesh())) {
      wrong.push_back(GetBit(seen, bit) != right ||
                      (!doubts.undecided.empty() && GetBit(doubts.undecided, bit)));
    }
    if (std::ranges::count(wrong, true) == 0) {
      passed_.push_back(next_);
    } else if (wrong_sinks_.empty()) {
      wrong_sinks_ = std::move(wrong);
      failed_ = next_;
    }
    ++next_;
  }

  // A test port reads all rows, so these steps have them all.
  std::optional<ExpectedStep> NextExpected() override {
    if (next_ == vectors_.list.size()) return std::nullopt;
    v1::Step step = std::get<v1::Step>(Next().value());
    step.mutable_mesh()->set_first_row(0);
    step.mutable_mesh()->set_row_count(mesh_.rows());
    step.set_observation_bytes(MeshObservationLayout(mesh_, 0, mesh_.rows()).end);
    ExpectedStep next(std::move(step));
    for (const auto& [bit, right] : SinkReadings(next.step.mesh())) next.Expect(bit, right);
    ++next_;
    return next;
  }

 private:
  // For each sink: its bit in the answer to a step, and its right level under the present vector.
  std::vector<std::pair<size_t, bool>> SinkReadings(const v1::MeshStep& work) const {
    const InputVector& vector = vectors_.list[next_];
    const std::vector<uint64_t> values =
        Evaluate(setting_.logic, std::vector<uint64_t>(vector.begin(), vector.end()));
    const MeshObservationLayout layout(mesh_, work.first_row(), work.row_count());
    std::vector<std::pair<size_t, bool>> readings;
    for (const v1::MeshPin& pin : setting_.configuration.mesh().sinks()) {
      const size_t byte = pin.edge() == v1::EDGE_EAST
                              ? layout.east + (pin.position() - work.first_row()) * WordBytes(k_)
                              : layout.south + pin.position() * WordBytes(k_);
      const bool right = (values[setting_.logic.outputs[readings.size()]] & 1) != 0;
      readings.emplace_back(8 * byte + pin.wire(), right);
    }
    return readings;
  }

  TrialVerdict Conclude() {
    TrialVerdict verdict{.seen_once = true,
                         .vectors = vectors_.list.size(),
                         .coverage = vectors_.coverage,
                         .interconnect_checked = true};
    if (wrong_sinks_.empty()) return verdict;
    const auto sink = static_cast<int>(std::find(wrong_sinks_.begin(), wrong_sinks_.end(), true) -
                                       wrong_sinks_.begin());
    std::string inputs;
    for (const bool level : vectors_.list[failed_]) inputs += level ? '1' : '0';
    verdict.failure = absl::StrCat("output ", Quote(setting_.configuration.interface().sinks(sink)),
                                   " is wrong for the inputs ", Quote(inputs));
    for (const size_t n : Suspects()) {
      const v1::MeshBlockConfiguration& block =
          setting_.configuration.mesh().blocks(static_cast<int>(n));
      verdict.suspects.emplace_back(uint64_t{block.row()} * mesh_.cols() + block.col(),
                                    CodeOf(BlockState::kUnusable));
    }
    return verdict;
  }

  // The blocks on the paths to the wrong outputs, less those that did the same work in a vector
  // that passed.
  std::vector<size_t> Suspects() {
    const auto failing = paths_.Trace(vectors_.list[failed_], wrong_sinks_);
    std::vector<size_t> on_paths;
    for (size_t n = 0; n < failing.size(); ++n) {
      if (failing[n].critical != 0) on_paths.push_back(n);
    }
    std::vector<size_t> left = on_paths;
    for (const size_t vector : passed_) {
      const auto passing =
          paths_.Trace(vectors_.list[vector], std::vector<bool>(wrong_sinks_.size(), true));
      std::erase_if(left, [&](size_t n) {
        return passing[n].levels == failing[n].levels &&
               (failing[n].critical & ~passing[n].critical) == 0;
      });
    }
    return left.empty() ? on_paths : left;
  }

  const TrialSetting setting_;
  const v1::Mesh& mesh_;
  const int k_;
  MeshPaths paths_;
  const MeshPaths::Vectors vectors_;
  const v1::Step step_;
  size_t next_ = 0;
  std::vector<size_t> passed_;
  size_t failed_ = 0;              // The first vector that did,
  std::vector<bool> wrong_sinks_;  // and how. Empty until then.
};

}  // namespace

absl::StatusOr<std::unique_ptr<Trial>> MakeMeshTrial(const TrialSetting& setting) {
  v1::Step step = StepWithoutInputs(setting.configuration);
  if (std::max<size_t>(step.ByteSizeLong(), step.observation_bytes()) > kLargestStepBytes) {
    return Exhausted(
        "the mapping covers ", step.mesh().tile_rows(), " x ", step.mesh().tile_cols(),
        " blocks, which is too much for one step; about 1,500 x 1,500 can be verified");
  }
  ASSIGN_OR_RETURN(MeshPaths paths, MeshPaths::Of(setting.configuration));
  return std::make_unique<MeshTrial>(setting, std::move(paths), std::move(step));
}

}  // namespace nanoate
