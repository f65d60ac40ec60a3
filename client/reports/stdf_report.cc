// docs/reports.md says how a lot maps onto the records.
//
// Invariant: a die's last PRR has the bin by which `lot show` counts it, since readers take the
// last one for the verdict. The summaries count exactly those PRRs.
#include <google/protobuf/util/time_util.h>

#include <algorithm>

#include "client/reports/lot_report.h"
#include "client/reports/stdf_header.h"
#include "client/reports/stdf_record.h"
#include "model/lot/bins.h"

namespace nanoate {
namespace {

constexpr uint8_t kHead = kStdfReportHead;
constexpr uint8_t kAllHeads = 255;
constexpr uint8_t kNoSiteGroup = 255;
constexpr uint32_t kMissing = StdfRecord::kMissing;

// One PRR to be written.
struct ReportedPart {
  v1::DieResult result;
  uint32_t earlier = 0;  // The die's PRRs before this one.
  bool last = false;
};

// A held result is no verdict, and is left out. So are all results of a die that is held now, or
// a reader would take an earlier one for its verdict.
std::vector<ReportedPart> PartsToReport(const LotView& view, const WaferRecord& record) {
  struct DieParts {
    const v1::DieResult* verdict = nullptr;
    uint32_t count = 0;
    size_t last = 0;  // An index into `parts`.
  };
  std::map<std::string, DieParts> dies;
  for (const v1::Die& die : record.dies) {
    const v1::DieResult* verdict = view.ResultOf(die);
    if (verdict != nullptr && !verdict->held()) dies[die.chip()].verdict = verdict;
  }
  std::vector<ReportedPart> parts;
  for (const v1::DieResult& result : record.results) {
    const auto die = dies.find(result.chip());
    if (result.held() || die == dies.end()) continue;
    die->second.last = parts.size();
    parts.push_back({result, die->second.count++});
  }
  for (const auto& entry : dies) {
    if (entry.second.count == 0) continue;
    const v1::DieResult& verdict = *entry.second.verdict;
    ReportedPart& part = parts[entry.second.last];
    part.last = true;
    part.result.set_bin(verdict.bin());
    part.result.set_bin_name(verdict.bin_name());
    part.result.set_passed(verdict.passed());
    if (IsImported(verdict)) continue;
    *part.result.mutable_test() = verdict.test();
    *part.result.mutable_circuits() = verdict.circuits();
  }
  return parts;
}

// STDF has two bytes for a bin, and their highest value means "none".
uint16_t SoftBinOf(uint32_t bin) { return std::min<uint32_t>(bin, 0xFFFF); }

struct PartCounts {
  void Add(const ReportedPart& part) {
    retested += part.earlier == 1;
    if (!part.last) return;
    ++parts;
    good += part.result.passed();
  }

  // The five counts that WRR and PCR share.
  StdfRecord& AppendTo(StdfRecord& record) const {
    return record.U4(parts).U4(retested).U4(0).U4(good).U4(kMissing);
  }

  uint32_t parts = 0;
  uint32_t retested = 0;
  uint32_t good = 0;
};

// A parametric test. Its high limit is 1.
struct TestTally {
  uint32_t number = 0;
  double low = 1;
  std::string name;
  uint32_t executed = 0;
  uint32_t failed = 0;
  double least = 1;
  double most = 0;
  double sum = 0;
  double squares = 0;
};

class StdfWriter : public ReportWriter {
 public:
  StdfWriter(FileWriter& out, const LotView& view, const ResultSurvey& survey,
             std::vector<std::string>& warnings)
      : out_(out), view_(view), finish_(view.lot.create_time().seconds()) {
    AddTestsOf(view.lot.recipe());
    if (view.insertion.empty()) {
      for (const v1::Insertion& insertion : view.lot.insertions()) AddTestsOf(insertion.recipe());
    }
    conditions_vary_ = view.insertion.empty() && view.lot.insertions_size() > 1;
    for (const auto& entry : survey.meta.by_key()) conditions_vary_ |= entry.second.size() > 1;
    out_.Write(StdfReportHeader(view, survey, warnings));
  }

  void Add(const WaferRecord& record) override {
    const std::vector<ReportedPart> parts = PartsToReport(view_, record);
    if (parts.empty()) return;
    int64_t start = INT64_MAX;
    int64_t finish = 0;
    bool on_wafer = false;  // Else the "wafer" is only a group of packaged parts.
    for (const ReportedPart& part : parts) {
      if (part.result.has_start_time()) start = std::min(start, part.result.start_time().seconds());
      finish = std::max(finish, part.result.end_time().seconds());
      on_wafer |= !part.result.no_position();
    }
    start = std::min(start, finish);
    finish_ = std::max(finish_, finish);
    if (on_wafer)
      Write(StdfRecord(2, 10).U1(kHead).U1(kNoSiteGroup).U4(start).Cn(record.wafer.name()));  // WIR
    PartCounts counts;
    for (const ReportedPart& part : parts) {
      if (conditions_vary_) NoteConditions(part.result);
      AddPart(part.result, part.earlier > 0);
      counts.Add(part);
      counts_.Add(part);
      if (!part.last) continue;
      v1::BinCount& bin = bins_[{part.result.bin(), part.result.passed()}];
      bin.set_name(part.result.bin_name());
      bin.set_dies(bin.dies() + 1);
    }
    if (!on_wafer) return;
    StdfRecord wrr(2, 20);
    Write(counts.AppendTo(wrr.U1(kHead).U1(kNoSiteGroup).U4(finish)).Cn(record.wafer.name()));
  }

  void End() override {
    Summarise(usable_);
    for (const auto& entry : circuits_) Summarise(entry.second);
    const auto bin = [&](uint8_t subtype, uint32_t number, uint32_t count, bool passes,
                         absl::string_view name) {
      Write(StdfRecord(1, subtype)
                .U1(kAllHeads)
                .U1(0)
                .U2(SoftBinOf(number))
                .U4(count)
                .C1(passes ? 'P' : 'F')
                .Cn(name));
    };
    constexpr uint8_t kHbr = 40;
    constexpr uint8_t kSbr = 50;
    bin(kHbr, 1, counts_.good, true, "pass");
    bin(kHbr, 2, counts_.parts - counts_.good, false, "fail");
    for (const v1::BinCount& soft : view_.lot.counts().bins()) {
      const std::pair<uint32_t, bool> key(soft.bin(), soft.passed());
      bin(kSbr, soft.bin(), bins_[key].dies(), soft.passed(), soft.name());
      bins_.erase(key);
    }
    // These bins got their first die after the lot was counted.
    for (const auto& [key, soft] : bins_)
      bin(kSbr, key.first, soft.dies(), key.second, soft.name());
    StdfRecord pcr(1, 30);
    Write(counts_.AppendTo(pcr.U1(kAllHeads).U1(0)));
    Write(StdfRecord(1, 20).U4(finish_).C1(' '));  // MRR
  }

 private:
  void Write(StdfRecord& record) { out_.Write(record.Finish()); }

  TestTally& TestOfCircuit(const std::string& id) {
    const auto number = static_cast<uint32_t>(101 + circuits_.size());
    return circuits_.try_emplace(id, TestTally{number}).first->second;
  }

  void AddTestsOf(const v1::Recipe& recipe) {
    for (const v1::BinRule& rule : recipe.bins()) {
      usable_.low = std::min(usable_.low, rule.min_usable());
      for (const std::string& id : rule.circuits()) TestOfCircuit(id);
    }
  }

  // The MIR can only list all the values that a key has. So DTRs say which insertion and values
  // hold for the parts that follow, whenever that changes.
  void NoteConditions(const v1::DieResult& result) {
    std::vector<std::string> conditions;
    for (const auto& entry : result.meta()) conditions.push_back(entry.first + "=" + entry.second);
    std::ranges::sort(conditions);
    conditions.insert(conditions.begin(), "insertion=" + result.insertion());
    if (conditions == conditions_) return;
    for (const std::string& condition : conditions) out_.Write(StdfTextRecord(condition));
    conditions_ = std::move(conditions);
  }

  void AddPart(const v1::DieResult& result, bool supersedes) {
    constexpr uint8_t kSupersedesPartId = 0x01;
    constexpr uint8_t kSupersedesPlace = 0x02;
    constexpr uint8_t kPartFailed = 0x08;
    constexpr int kNoCoordinate = -32768;
    Write(StdfRecord(5, 10).U1(kHead).U1(result.site()));  // PIR
    uint16_t tests = 0;
    if (!IsImported(result)) {
      tests = 1 + result.circuits_size();
      Measure(usable_, result.site(), UsableShare(result.test()));
      for (const v1::CircuitFit& fit : result.circuits()) {
        TestTally& test = TestOfCircuit(fit.circuit_id());
        test.name = "maps " + fit.circuit_name();
        Measure(test, result.site(), Works(fit) ? 1 : 0);
      }
    }
    int64_t millis = 0;
    if (result.has_start_time() && result.has_end_time())
      millis = google::protobuf::util::TimeUtil::DurationToMilliseconds(result.end_time() -
                                                                        result.start_time());
    const bool placed = !result.no_position();
    uint8_t flags = result.passed() ? 0 : kPartFailed;
    if (supersedes) flags |= placed ? kSupersedesPlace : kSupersedesPartId;
    StdfRecord prr(5, 20);
    prr.U1(kHead).U1(result.site()).U1(flags).U2(tests);
    prr.U2(result.passed() ? 1 : 2).U2(SoftBinOf(result.bin()));
    prr.I2(placed ? result.x() : kNoCoordinate).I2(placed ? result.y() : kNoCoordinate);
    prr.U4(std::clamp<int64_t>(millis, 0, UINT32_MAX)).Cn(result.chip());
    Write(
        prr.Cn(result.tester() + (result.origin() == v1::ORIGIN_SIMULATED ? " (simulated)" : "")));
  }

  void Measure(TestTally& test, uint8_t site, double value) {
    constexpr uint8_t kTestFailed = 0x80;
    constexpr uint8_t kBelowLowLimit = 0x10;
    constexpr uint8_t kLimitsThemselvesPass = 0xC0;
    constexpr uint8_t kNoSpecLimits = 0x0E;
    const bool failed = value < test.low;
    StdfRecord ptr(15, 10);
    ptr.U4(test.number).U1(kHead).U1(site).U1(failed ? kTestFailed : 0);
    ptr.U1(kLimitsThemselvesPass | (failed ? kBelowLowLimit : 0)).R4(value).Cn(test.name).Cn("");
    // A test's first record sets the defaults for the rest.
    if (test.executed++ == 0) {
      ptr.U1(kNoSpecLimits)
          .U1(0)
          .U1(0)
          .U1(0)
          .R4(test.low)
          .R4(1)
          .Cn("")
          .Cn("%6.4f")
          .Cn("%6.4f")
          .Cn("%6.4f")
          .R4(0)
          .R4(0);
    }
    Write(ptr);
    test.failed += failed;
    test.least = std::min(test.least, value);
    test.most = std::max(test.most, value);
    test.sum += value;
    test.squares += value * value;
  }

  void Summarise(const TestTally& test) {
    constexpr uint8_t kNoTestTime = 0xCC;
    if (test.executed == 0) return;
    StdfRecord tsr(10, 30);
    tsr.U1(kAllHeads)
        .U1(0)
        .C1('P')
        .U4(test.number)
        .U4(test.executed)
        .U4(test.failed)
        .U4(0)
        .Cn(test.name)
        .Cn("")
        .Cn("");
    Write(tsr.U1(kNoTestTime).R4(0).R4(test.least).R4(test.most).R4(test.sum).R4(test.squares));
  }

  FileWriter& out_;
  const LotView& view_;
  int64_t finish_;
  TestTally usable_{1, 1, "usable share"};
  std::map<std::string, TestTally> circuits_;  // By id.
  PartCounts counts_;
  std::map<std::pair<uint32_t, bool>, v1::BinCount> bins_;  // By number and verdict.
  bool conditions_vary_ = false;
  std::vector<std::string> conditions_;  // Those of the last part.
};

}  // namespace

std::unique_ptr<ReportWriter> StdfReport(FileWriter& out, const LotView& view,
                                         const ResultSurvey& survey,
                                         std::vector<std::string>& warnings) {
  return std::make_unique<StdfWriter>(out, view, survey, warnings);
}

}  // namespace nanoate
