// A log in STDF V4-2007. A part's failures are in the STR records between its PIR and its PRR, and
// those of several sites may be mixed. One execution of a test logs a *data set*: an STR, and those
// that continue it.
//
// A test program may log other scan tests too. So each test number of a part is collected by
// itself, and the part's log is the one whose canaries fit.
#include <algorithm>
#include <deque>
#include <map>
#include <memory>

#include "absl/strings/strip.h"
#include "model/base/abandon.h"
#include "model/base/text.h"
#include "model/patterns/die_failures.h"
#include "model/patterns/log_readers.h"
#include "model/stdf/scan_test_record.h"

namespace nanoate {
namespace {

// By PMR index. A pin that is no output of the test port has no value.
using PinsOfStdf = std::map<uint64_t, std::optional<int>>;

constexpr char kLogWithoutLimit[] =
    "; test again without a limit on logged failures, or log all captured bits as a .bin file";

// The failures that one test has logged for one part.
class LoggedScanTest {
 public:
  LoggedScanTest(const PatternIndex& index, const PinsOfStdf& pin_names, std::string place)
      : index_(index), pin_names_(pin_names), place_(std::move(place)), failures_(index) {}

  void Take(const stdf::ScanTestRecord& record) {
    if (failures_.refused()) return;
    failures_.Refuse(At(place_, TakeUnlessWrong(record)));
    if (failures_.refused()) set_.reset();
  }

  bool has_failures() const { return failures_.has_failures(); }

  // Whether it has failures, and all of them are at compares of these patterns.
  bool fails_our_compares() const { return failures_.has_failures() && !failures_.refused(); }

  void Finish(DieLog& die) {
    if (set_) {
      failures_.Refuse(Invalid(place_, ": the log was cut short: an STR record says that another ",
                               "continues it, but none does", kLogWithoutLimit));
    }
    failures_.Finish(place_, DieFailures::kFailuresOnly, die);
  }

 private:
  struct DataSet {
    uint64_t seen = 0;    // As the tester has counted them.
    uint64_t logged = 0;  // Likewise.
    uint64_t taken = 0;
    // A failure is given by its cycle if the set has cycles, and else by its pattern and position.
    std::optional<bool> by_cycle;
    bool names_pins = false;
    // The entries that wait for those of the other arrays.
    std::deque<uint64_t> cycles_or_patterns;
    std::deque<uint64_t> positions;
    std::deque<uint64_t> pins;
  };

  absl::Status CheckFlags(const stdf::ScanTestRecord& record) const {
    if (record.incomplete) {
      return Invalid(
          "TEST_FLG says that the test was unreliable, timed out, was aborted or did not ",
          "run; test again");
    }
    if (record.patterns_modified)
      return Invalid(
          "FMU_FLG says that the tester has changed the patterns; play them as they are");
    for (const uint64_t pin : record.unlogged_pins) {
      const auto named = pin_names_.find(pin);
      if (named != pin_names_.end() && !named->second) continue;
      return Invalid(
          "the log was cut short: MASK_MAP or FAL_MAP says that failures of the pin with ",
          "PMR index ", pin, " were not logged", kLogWithoutLimit);
    }
    return absl::OkStatus();
  }

  absl::Status TakeUnlessWrong(const stdf::ScanTestRecord& record) {
    RETURN_IF_ERROR(CheckFlags(record));
    if (!set_) set_ = std::make_unique<DataSet>();
    DataSet& set = *set_;
    set.seen = std::max<uint64_t>(set.seen, record.failures_seen);
    set.logged = std::max<uint64_t>(set.logged, record.failures_logged);
    if (!set.by_cycle && !record.cycles.empty()) set.by_cycle = true;
    if (!set.by_cycle && !record.patterns.empty()) set.by_cycle = false;
    const bool by_cycle = set.by_cycle.value_or(false);
    const auto append = [](const std::vector<uint64_t>& more, std::deque<uint64_t>& waiting) {
      waiting.insert(waiting.end(), more.begin(), more.end());
    };
    append(by_cycle ? record.cycles : record.patterns, set.cycles_or_patterns);
    if (!by_cycle) append(record.positions, set.positions);
    append(record.pins, set.pins);
    set.names_pins |= !record.pins.empty();
    if (std::max({set.cycles_or_patterns.size(), set.positions.size(), set.pins.size()}) >
        8 * index_.compared_bytes())
      return Invalid("the log has more failures than these patterns have compares");

    // Only the set's end shows that it names no pins.
    if (set.names_pins || !record.continues) RETURN_IF_ERROR(AddWaiting(set, by_cycle));
    if (record.continues) return absl::OkStatus();
    RETURN_IF_ERROR(CheckCounts(set, by_cycle));
    set_.reset();
    return absl::OkStatus();
  }

  absl::Status AddWaiting(DataSet& set, bool by_cycle) {
    const auto pop = [](std::deque<uint64_t>& waiting) {
      const uint64_t first = waiting.front();
      waiting.pop_front();
      return first;
    };
    while (!set.cycles_or_patterns.empty() && (by_cycle || !set.positions.empty()) &&
           (!set.names_pins || !set.pins.empty())) {
      std::optional<int> pin;
      if (set.names_pins) {
        const uint64_t number = pop(set.pins);
        const auto named = pin_names_.find(number);
        if (named != pin_names_.end()) pin = named->second;
        if (!pin) {
          return Invalid("the pin with PMR index ", number, " has failed, but no PMR record names ",
                         "it tdo or scan_out[N]; give the pins the names of the pattern file");
        }
      }
      const uint64_t first = pop(set.cycles_or_patterns);
      RETURN_IF_ERROR(by_cycle ? failures_.AddCycle(first, pin)
                               : failures_.AddShift(first, pop(set.positions), pin));
      ++set.taken;
    }
    return absl::OkStatus();
  }

  static absl::Status CheckCounts(const DataSet& set, bool by_cycle) {
    if (set.seen > set.taken || set.logged > set.taken) {
      return Invalid("the log was cut short: the tester counted ",
                     Counted(std::max(set.seen, set.logged), "failure"),
                     ", but the STR records have ", Grouped(set.taken), kLogWithoutLimit);
    }
    if (!set.cycles_or_patterns.empty() || !set.pins.empty() ||
        (!by_cycle && !set.positions.empty()))
      return Invalid("the arrays of the STR records differ in length; copy the file again");
    return absl::OkStatus();
  }

  const PatternIndex& index_;
  const PinsOfStdf& pin_names_;
  const std::string place_;
  DieFailures failures_;
  std::unique_ptr<DataSet> set_;  // Null unless another record is to continue it.
};

class StdfLogReader {
 public:
  explicit StdfLogReader(const LogRequest& log) : log_(log) {}

  absl::Status Take(stdf::RecordKind kind, stdf::Fields& fields) {
    StopIfAbandoned();
    if (kind == stdf::RecordKind::kStr) return TakeStr(fields);
    if (kind == stdf::RecordKind::kPrr) return TakePrr(fields);
    if (kind == stdf::RecordKind::kPir) return TakePir(fields);
    if (kind == stdf::RecordKind::kPmr) TakePmr(fields);
    if (kind == stdf::RecordKind::kWir) TakeWir(fields);
    if (kind == stdf::RecordKind::kWrr) wafer_of_head_.erase(fields.U1().value_or(0));
    return absl::OkStatus();
  }

  absl::Status Finish(const stdf::FileEnd& end) {
    // A file of one die needs no PIR and no PRR.
    if (!end.cut_short && !has_parts_ && parts_.size() == 1) {
      DieLog die;
      return Visit(parts_.begin()->first, die);
    }
    if (end.cut_short || !parts_.empty()) {
      return Invalid(log_.name, ": the file is cut short after ", Counted(end.bytes, "byte"),
                     " and ", Counted(visited_, "whole part"),
                     "; copy it again once the tester has closed it");
    }
    if (visited_ > 0) return absl::OkStatus();
    return Invalid(log_.name, ": the log is empty: it has no part and no STR record; turn on the ",
                   "tester's scan fail log in STDF V4-2007, and test again");
  }

  const absl::Status& error_of_visit() const { return error_of_visit_; }

 private:
  using Site = std::pair<uint8_t, uint8_t>;         // With its head in front.
  using Part = std::map<uint32_t, LoggedScanTest>;  // By the test's number.

  static Site ReadSite(stdf::Fields& fields) {
    const uint8_t head = fields.U1().value_or(0);
    const uint8_t site = fields.U1().value_or(0);
    return {head, site};
  }

  void TakePmr(stdf::Fields& fields) {
    std::optional<int>& pin = pin_names_[fields.U2().value_or(0)];
    fields.Skip(2);  // CHAN_TYP.
    // The names of the channel, the physical pin and the logical pin. The last that fits counts.
    for (int i = 0; i < 3; ++i) {
      if (const std::optional<int> named = ParseOutputPin(stdf::ValidName(fields.Cn())))
        pin = named;
    }
  }

  void TakeWir(stdf::Fields& fields) {
    const uint8_t head = fields.U1().value_or(0);
    fields.Skip(1 + 4);  // SITE_GRP and START_T.
    wafer_of_head_[head] = stdf::ValidName(fields.Cn());
  }

  absl::Status TakePir(stdf::Fields& fields) {
    has_parts_ = true;
    if (parts_.try_emplace(ReadSite(fields)).second) return absl::OkStatus();
    return Invalid("a part begins before the last one of its site has ended, so the file was cut ",
                   "short in its middle; copy it again");
  }

  absl::Status TakeStr(const stdf::Fields& fields) {
    constexpr size_t kOpenTests = 4096;
    constexpr size_t kBytesOfOpenTests = size_t{2} << 30;
    const std::optional<stdf::ScanTestRecord> record = stdf::ParseScanTestRecord(fields);
    if (!record) return Invalid("this STR record is damaged, or not one of STDF V4-2007");
    const Site site(record->head, record->site);
    const std::string place =
        absl::StrCat(log_.name, ": test ", record->test_number, " on site ", int{site.second});
    const auto [entry, is_new] =
        parts_[site].try_emplace(record->test_number, log_.index, pin_names_, place);
    LoggedScanTest& test = entry->second;
    const bool had_failures = test.has_failures();
    test.Take(*record);
    open_tests_ += is_new;
    tests_in_memory_ += !had_failures && test.has_failures();
    if (open_tests_ <= kOpenTests &&
        (tests_in_memory_ <= 1 ||
         tests_in_memory_ * log_.index.compared_bytes() <= kBytesOfOpenTests))
      return absl::OkStatus();
    return Invalid("too many sites and scan tests are logged at once; split the file by site");
  }

  absl::Status TakePrr(stdf::Fields& fields) {
    constexpr int16_t kNoCoordinate = -32768;
    has_parts_ = true;
    const Site site = ReadSite(fields);
    fields.Skip(1 + 2 + 2 + 2);  // PART_FLG, NUM_TEST, HARD_BIN and SOFT_BIN.
    const int x = fields.I2().value_or(kNoCoordinate);
    const int y = fields.I2().value_or(kNoCoordinate);
    fields.Skip(4);  // TEST_T.
    DieLog die;
    die.part_id = stdf::ValidName(fields.Cn());
    if (fields.damaged()) return Invalid("this PRR ends within a field; the file is damaged");
    if (x != kNoCoordinate && y != kNoCoordinate) die.place.emplace(x, y);
    die.wafer = wafer_of_head_[site.first];
    return Visit(site, die);
  }

  // Ends the part of a site.
  absl::Status Visit(Site site, DieLog& die) {
    const std::string place = absl::StrCat(log_.name, ": part ", ++visited_, " of the file");
    die.captured =
        Invalid(place, ": the log is empty: it has no STR record, but some compares fail ",
                "even on a flawless chip; turn on the tester's scan fail log");
    bool chosen = false;
    bool ambiguous = false;
    // A test that lacks the canaries may be the rest of one that has them.
    bool has_fragment = false;
    for (auto& numbered : parts_[site]) {
      LoggedScanTest& test = numbered.second;
      const bool had_failures = test.has_failures();
      --open_tests_;
      tests_in_memory_ -= had_failures;
      DieLog candidate;
      const bool fails_our_compares = test.fails_our_compares();
      test.Finish(candidate);
      has_fragment |= fails_our_compares && !candidate.captured.ok();
      if (die.captured.ok()) {
        ambiguous |= candidate.captured.ok() && candidate.fingerprint != die.fingerprint;
      } else if (candidate.captured.ok() || !chosen || had_failures) {
        // Of tests that are all refused, one with failures at our compares is most likely ours.
        die.captured = std::move(candidate.captured);
        die.fingerprint = candidate.fingerprint;
        chosen = true;
      }
    }
    parts_.erase(site);
    if (ambiguous || (has_fragment && die.captured.ok())) {
      die.fingerprint.clear();
      die.captured = Invalid(place, ": several tests have played these patterns, with different ",
                             "failures; log each in a file of its own");
    }
    error_of_visit_ = log_.visit(die);
    return error_of_visit_;
  }

  const LogRequest& log_;
  PinsOfStdf pin_names_;
  std::map<uint8_t, std::string> wafer_of_head_;
  std::map<Site, Part> parts_;  // Those that have not ended.
  bool has_parts_ = false;      // There has been a PIR or a PRR.
  size_t open_tests_ = 0;
  size_t tests_in_memory_ = 0;  // The open tests that have failures.
  size_t visited_ = 0;
  absl::Status error_of_visit_;
};

}  // namespace

absl::Status ReadStdfLog(const LogRequest& log) {
  StdfLogReader reader(log);
  const stdf::RecordTaker take = [&](stdf::RecordKind kind, stdf::Fields& fields) {
    return reader.Take(kind, fields);
  };
  const absl::StatusOr<stdf::FileEnd> end = stdf::ReadRecords(log.path, Job(), take);
  RETURN_IF_ERROR(reader.error_of_visit());
  if (end.ok()) return reader.Finish(*end);
  // ReadRecords names the file by its path, which may be that of a server's temporary copy.
  absl::string_view message = end.status().message();
  absl::ConsumePrefix(&message, log.path);
  return absl::Status(end.status().code(), absl::StrCat(log.name, message));
}

}  // namespace nanoate
