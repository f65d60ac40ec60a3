// docs/formats.md says how a lot maps onto the records.
#include <google/protobuf/util/time_util.h>

#include "client/reports/lot_report.h"
#include "client/reports/stdf_record.h"
#include "model/lot/bins.h"

namespace nanoate {
namespace {

constexpr uint8_t kHead = 1;
constexpr uint8_t kAllHeads = 255;
constexpr uint8_t kNoSiteGroup = 255;
constexpr uint32_t kMissing = StdfRecord::kMissing;

struct PartCounts {
  void Add(const v1::DieResult& result) {
    retested += result.attempt() == 2;
    if (result.superseded()) return;
    ++parts;
    good += result.passed();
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
  StdfWriter(FileWriter& out, const v1::Lot& lot)
      : out_(out), lot_(lot), finish_(lot.create_time().seconds()) {
    for (const v1::BinRule& rule : lot.recipe().bins()) {
      usable_.low = std::min(usable_.low, rule.min_usable());
      for (const std::string& id : rule.circuits()) {
        circuits_.try_emplace(id, TestTally{static_cast<uint32_t>(101 + circuits_.size())});
      }
    }
    Write(StdfRecord(0, 10).U1(2).U1(4));  // FAR: little-endian, version 4.
    StdfRecord mir(1, 10);
    const char mode = lot.counts().simulated() > 0 ? 'D' : 'P';  // Development, or production.
    mir.U4(finish_).U4(finish_).U1(1).C1(mode).C1(' ').C1(' ').U2(0xFFFF).C1(' ');
    Write(mir.Cn(lot.name())
              .Cn(lot.fabric())
              .Cn("nanoate")
              .Cn("nanoate")
              .Cn(lot.recipe().test().strategy()));
    // WCR: sizes and middle unknown; x rises to the right, and y downward.
    Write(StdfRecord(2, 30).R4(0).R4(0).R4(0).U1(0).C1(' ').I2(-32768).I2(-32768).C1('R').C1('D'));
  }

  void Add(const WaferRecord& record) override {
    if (record.results.empty()) return;
    int64_t start = INT64_MAX;
    int64_t finish = 0;
    for (const v1::DieResult& result : record.results) {
      start = std::min(start, result.start_time().seconds());
      finish = std::max(finish, result.end_time().seconds());
    }
    finish_ = std::max(finish_, finish);
    Write(StdfRecord(2, 10).U1(kHead).U1(kNoSiteGroup).U4(start).Cn(record.wafer.name()));  // WIR
    PartCounts counts;
    // A held result is no verdict, and is left out. The others are numbered without it.
    std::map<std::string, uint32_t> held;
    for (v1::DieResult result : record.results) {
      if (result.held()) {
        ++held[result.chip()];
        continue;
      }
      if (held.contains(result.chip())) result.set_attempt(result.attempt() - held[result.chip()]);
      AddPart(result);
      counts.Add(result);
      counts_.Add(result);
      bins_[result.bin()] += !result.superseded();
    }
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
                .U2(number)
                .U4(count)
                .C1(passes ? 'P' : 'F')
                .Cn(name));
    };
    constexpr uint8_t kHbr = 40;
    constexpr uint8_t kSbr = 50;
    bin(kHbr, 1, counts_.good, true, "pass");
    bin(kHbr, 2, counts_.parts - counts_.good, false, "fail");
    for (const v1::BinCount& soft : lot_.counts().bins())
      bin(kSbr, soft.bin(), bins_[soft.bin()], soft.bin() != kRejectBin, soft.name());
    StdfRecord pcr(1, 30);
    Write(counts_.AppendTo(pcr.U1(kAllHeads).U1(0)));
    Write(StdfRecord(1, 20).U4(finish_).C1(' '));  // MRR
  }

 private:
  void Write(StdfRecord& record) { out_.Write(record.Finish()); }

  void AddPart(const v1::DieResult& result) {
    constexpr uint8_t kSupersedesPlace = 0x02;
    constexpr uint8_t kPartFailed = 0x08;
    Write(StdfRecord(5, 10).U1(kHead).U1(result.site()));  // PIR
    Measure(usable_, result.site(), UsableShare(result.test()));
    for (const v1::CircuitFit& fit : result.circuits()) {
      TestTally& test = circuits_[fit.circuit_id()];
      test.name = "maps " + fit.circuit_name();
      Measure(test, result.site(), Works(fit) ? 1 : 0);
    }
    const int64_t millis = google::protobuf::util::TimeUtil::DurationToMilliseconds(
        result.end_time() - result.start_time());
    StdfRecord prr(5, 20);
    prr.U1(kHead)
        .U1(result.site())
        .U1((result.attempt() > 1 ? kSupersedesPlace : 0) | (result.passed() ? 0 : kPartFailed));
    prr.U2(1 + result.circuits_size())
        .U2(result.passed() ? 1 : 2)
        .U2(result.bin())
        .I2(result.x())
        .I2(result.y());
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
  const v1::Lot& lot_;
  int64_t finish_;
  TestTally usable_{1, 1, "usable share"};
  std::map<std::string, TestTally> circuits_;  // By id.
  PartCounts counts_;
  std::map<uint32_t, uint32_t> bins_;
};

}  // namespace

std::unique_ptr<ReportWriter> StdfReport(FileWriter& out, const v1::Lot& lot) {
  return std::make_unique<StdfWriter>(out, lot);
}

}  // namespace nanoate
