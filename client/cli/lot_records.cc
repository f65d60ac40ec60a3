#include "client/cli/lot_records.h"

#include "client/connection/calls.h"
#include "model/base/text.h"
#include "model/lot/bins.h"

namespace nanoate::cli {

absl::StatusOr<v1::GetLotResponse> LotToShow(const Client& client, const Arguments& arguments,
                                             const std::string& lot, const Console& console) {
  if (arguments.server.empty()) {
    absl::StatusOr<v1::GetLotResponse> graded = call::AwaitLot(client, lot, false, console);
    if (graded.ok()) return graded;
  }
  return call::GetLot(client, lot);
}

Record YieldRecord(const v1::Yield& counts) {
  return Record()
      .Add("dies", counts.dies())
      .Add("tested", counts.tested())
      .Add("passed", counts.passed())
      .Add("yield", YieldShare(counts.passed(), counts.tested()))
      .Add("simulated", counts.simulated())
      .Add("held", counts.held());
}

Record LotRecord(const v1::Lot& lot) {
  return Record()
      .Add("lot", lot.name())
      .Add("fabric", lot.fabric())
      .Add("strategy", lot.recipe().test().strategy())
      .Add("wafers", lot.wafers())
      .Extend(YieldRecord(lot.counts()));
}

Record LotViewRecord(const LotView& view) {
  Record record = LotRecord(view.lot);
  if (view.insertion.empty()) return record;
  const v1::Yield& overall = view.final_counts;
  return record.Add("insertion", view.insertion)
      .Add("final_passed", overall.passed())
      .Add("final_yield", YieldShare(overall.passed(), overall.tested()));
}

Record LotWithBins(const LotView& view) {
  std::vector<Record> bins;
  for (const v1::BinCount& bin : view.lot.counts().bins()) {
    Record& row = bins.emplace_back();
    row.Add("bin", bin.bin()).Add("name", bin.name()).Add("dies", bin.dies());
    // The number of another tester's bin does not tell whether it passes.
    if (view.imported) row.Add("passed", bin.passed());
  }
  return LotViewRecord(view).Add("unfinished", view.testing + view.grading).Add("bins", bins);
}

void WarnOfSimulatedDies(const LotView& view, const Console& console) {
  const v1::Yield& counts = view.lot.counts();
  if (counts.simulated() == 0 || counts.simulated() == counts.tested()) return;
  console.Note(absl::StrCat("warning: the yield mixes measured dies with ",
                            Counted(counts.simulated(), "simulated one")));
}

void WarnOfHeldDies(const LotView& view, const Console& console) {
  if (view.lot.counts().held() == 0) return;
  console.Note(absl::StrCat(
      "warning: held for a retest on another site: ", Counted(view.lot.counts().held(), "die"),
      "; usually such a die showed no defect at all, so check the probe and its contact"));
}

void WarnOfOutdatedGrades(const LotView& view, const Console& console) {
  if (view.lot.counts().outdated() == 0) return;
  console.Note(absl::StrCat("warning: a regrade is unfinished, and has left ",
                            Counted(view.lot.counts().outdated(), "die"),
                            " with the grade of an earlier recipe; ",
                            view.grading > 0 ? std::string("the server is still grading")
                                             : "to finish it, repeat: nanoate lot regrade " +
                                                   Quote(view.lot.name()) + " --recipe FILE"));
}

}  // namespace nanoate::cli
