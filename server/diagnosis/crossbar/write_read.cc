// Tests a crossbar by turning each cell on and off, with as few writes as will do.
//
// A first pass only reads, so that each cell can begin with the state that it is not in: one cycle
// of two writes then shows both transitions. Each half of a cycle goes like this:
//
//   write and read the cells -> read again, later, those near their limit -> retry those that
//   missed
//
// A state is proven if every cycle reached it within the attempts, unreliable if only some did, and
// else stuck or marginal. Only a cell that has missed a write gets the further cycles that tell
// these apart.
#include "server/diagnosis/crossbar/write_read.h"

#include <array>
#include <numeric>

#include "model/base/limits.h"
#include "model/crossbar/survey.h"
#include "model/step_readings.h"

namespace nanoate {
namespace {

constexpr size_t kCellsOfStep = 4096;  // So that a slow bench loses little when it is stopped.
// Measured cells that are this far from a limit almost never drift across it.
constexpr double kSafeFactor = 2;

class WriteReadTest : public Checkable {
 public:
  WriteReadTest(const v1::Fabric& fabric, const v1::CrossbarOptions& options)
      : fabric_(fabric),
        options_(options),
        layout_(fabric.crossbar()),
        cells_(layout_.cells()),
        last_read_{Readings(layout_.cells()), Readings(layout_.cells())},
        pass_(layout_.cells()) {
    std::iota(pass_.begin(), pass_.end(), 0);
  }

  std::variant<v1::Step, Outcome> Next() override {
    if (done_ == pass_.size()) {
      ++reconfiguration_;
      done_ = 0;
      for (pass_.clear(); pass_.empty();) {
        if (!PlanPass()) return Conclude();
      }
    }
    v1::Step step;
    step.set_reconfiguration(reconfiguration_);
    v1::CrossbarStep& work = *step.mutable_crossbar();
    const size_t count = std::min(kCellsOfStep, pass_.size() - done_);
    work.mutable_cells()->Add(pass_.begin() + done_, pass_.begin() + done_ + count);
    step.set_observation_bytes(count * sizeof(double));
    if (phase_ == Phase::kFirstRead) return step;
    work.mutable_write()->set_low_ohms(to_on() ? 0 : fabric_.crossbar().off_ohms());
    work.mutable_write()->set_high_ohms(to_on() ? fabric_.crossbar().on_ohms()
                                                : std::numeric_limits<double>::infinity());
    work.mutable_write()->set_attempt(attempt_);
    work.mutable_write()->set_number(reconfiguration_ - (phase_ == Phase::kReadAgain));
    work.set_written_already(phase_ == Phase::kReadAgain);
    return step;
  }

  absl::Status Weigh(const v1::Step& step, absl::string_view seen, const Doubts& doubts) override {
    const std::vector<double> ohms = DecidedOhms(seen, doubts.undecided);
    for (int i = 0; i < step.crossbar().cells_size(); ++i) {
      const uint32_t address = step.crossbar().cells(i);
      if (phase_ != Phase::kFirstRead && !doubts.wavering.empty() &&
          doubts.wavering[i * sizeof(double)] != 0)
        cells_[address].wavered[half()] = true;
      Record(address, ohms[i]);
      ++done_;
    }
    return absl::OkStatus();
  }

 private:
  enum class Phase { kFirstRead, kWrite, kReadAgain };

  struct CellRecord {
    bool on_first = true;
    bool in_doubt = false;
    std::array<bool, 2> reached{};  // In some cycle; by half of the cycle.
    std::array<bool, 2> failed{};
    std::array<bool, 2> wavered{};  // Between reads of one write.
  };

  // A cycle has four rounds: in each half, the cells that are to go on, then those that are to go
  // off.
  uint32_t cycle() const { return round_ / 4; }
  size_t half() const { return round_ / 2 % 2; }
  bool to_on() const { return round_ % 2 == 0; }

  void Record(uint32_t address, double ohms) {
    const v1::Crossbar& crossbar = fabric_.crossbar();
    CellRecord& cell = cells_[address];
    if (phase_ == Phase::kFirstRead) {
      cell.on_first = JudgeReading(crossbar, ohms, true) != CellVerdict::kGood;
      return;
    }
    writes_ += phase_ == Phase::kWrite;
    last_read_[half()].Set(address, StoredOhms(crossbar, ohms), to_on());
    const double after_drift = to_on() ? ohms * kSafeFactor : ohms / kSafeFactor;
    if (JudgeReading(crossbar, ohms, to_on()) != CellVerdict::kGood) {
      cell.in_doubt = true;
      missed_.push_back(address);
    } else if (phase_ == Phase::kWrite &&
               JudgeReading(crossbar, after_drift, to_on()) != CellVerdict::kGood) {
      near_limit_.push_back(address);
    } else {
      cell.reached[half()] = true;
    }
  }

  // Chooses the next pass, which may be empty. False at the end of the test.
  bool PlanPass() {
    if (phase_ == Phase::kWrite) {
      phase_ = Phase::kReadAgain;
      pass_ = std::exchange(near_limit_, {});
      return true;
    }
    const bool began = std::exchange(phase_, Phase::kWrite) == Phase::kReadAgain;
    if (!missed_.empty() && ++attempt_ < options_.attempts()) {
      pass_ = std::exchange(missed_, {});
      std::ranges::sort(pass_);
      return true;
    }
    for (const uint32_t address : std::exchange(missed_, {})) cells_[address].failed[half()] = true;
    attempt_ = 0;
    round_ += began;
    for (uint32_t address = 0; address < cells_.size(); ++address) {
      const CellRecord& cell = cells_[address];
      const uint32_t cycles = cell.in_doubt ? options_.cycles_in_doubt() : options_.cycles();
      if (cycle() < cycles && (cell.on_first == (half() == 0)) == to_on()) pass_.push_back(address);
    }
    return cycle() < options_.cycles_in_doubt();
  }

  Outcome Conclude() {
    Outcome outcome{.defects = DefectMap(fabric_)};
    for (const bool on : {true, false}) {
      Readings of_state(cells_.size());
      for (size_t address = 0; address < cells_.size(); ++address) {
        const CellRecord& cell = cells_[address];
        const size_t in_half = cell.on_first == on ? 0 : 1;
        of_state.Set(address, last_read_[in_half].ohms(address), on);
        outcome.defects->Set(
            layout_.Site(address, on),
            (cell.reached[in_half] && cell.failed[in_half]) || cell.wavered[in_half]
                ? CellVerdict::kUnreliable
                : of_state.Judge(fabric_.crossbar(), address));
      }
      for (const std::string& warning : SurveyReadings(fabric_.crossbar(), of_state).warnings) {
        outcome.warnings.push_back(absl::StrCat("turning cells ", on ? "on: " : "off: ", warning));
      }
    }
    for (Readings& readings : last_read_) outcome.readings.push_back(std::move(readings));
    outcome.report.mutable_test()->set_writes(writes_);
    return outcome;
  }

  const v1::Fabric fabric_;
  const v1::CrossbarOptions options_;
  const CellLayout layout_;
  std::vector<CellRecord> cells_;
  std::array<Readings, 2> last_read_;  // By half of the cycle.
  uint64_t writes_ = 0;

  Phase phase_ = Phase::kFirstRead;
  uint32_t round_ = 0;
  uint32_t attempt_ = 0;
  uint64_t reconfiguration_ = 0;
  std::vector<uint32_t> pass_;  // The cells of this reconfiguration.
  size_t done_ = 0;             // Of those.
  std::vector<uint32_t> near_limit_;
  std::vector<uint32_t> missed_;
};

}  // namespace

absl::Status CompleteCrossbarOptions(v1::CrossbarOptions& options) {
  if (options.attempts() == 0) options.set_attempts(5);
  if (options.cycles_in_doubt() == 0)
    options.set_cycles_in_doubt(options.cycles() == 0 ? 3 : options.cycles());
  if (options.cycles() == 0) options.set_cycles(1);
  if (options.attempts() > limits::kWriteAttempts ||
      options.cycles_in_doubt() > limits::kWriteCycles) {
    return Invalid("a test has at most ", limits::kWriteAttempts, " attempts and ",
                   limits::kWriteCycles, " cycles");
  }
  if (options.cycles_in_doubt() >= options.cycles()) return absl::OkStatus();
  return Invalid("a cell in doubt cannot have fewer cycles than the others");
}

std::unique_ptr<Checkable> MakeWriteReadTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                             const Noise& /*noise*/) {
  return std::make_unique<WriteReadTest>(fabric, spec.crossbar());
}

}  // namespace nanoate
