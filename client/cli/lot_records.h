// What the lot commands share in showing a lot.
#pragma once

#include "client/cli/console.h"
#include "client/reports/lot_view.h"

namespace nanoate::cli {

// The lot as it stands. Without --server the grader lives in this process, so this first lets it
// finish. If grading is held up, the lot still comes back, with its `grading_error`.
absl::StatusOr<v1::GetLotResponse> LotToShow(const Client& client, const Arguments& arguments,
                                             const std::string& lot, const Console& console);

Record YieldRecord(const v1::Yield& counts);

// As a row of a list.
Record LotRecord(const v1::Lot& lot);

// The same with the insertion, if the view is of one, and then also with the final yield.
Record LotViewRecord(const LotView& view);

// That with the bins and the unfinished work.
Record LotWithBins(const LotView& view);

void WarnOfSimulatedDies(const LotView& view, const Console& console);
void WarnOfHeldDies(const LotView& view, const Console& console);
void WarnOfOutdatedGrades(const LotView& view, const Console& console);

}  // namespace nanoate::cli
