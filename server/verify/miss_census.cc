#include "server/verify/miss_census.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

// Fewer misses than these say nothing of the bench, even if they are all that was asked.
constexpr uint64_t kFewestMissesOfAll = 3;
constexpr uint64_t kFewestMissesOfMove = 4;
constexpr uint64_t kFewestMissesOfShare = 9;
constexpr double kImplausibleShare = 0.2;
constexpr double kNearlyAllOfGroup = 0.75;

}  // namespace

std::string MissCensus::Count::Text() const {
  return absl::StrCat(Grouped(missed), " of ", Counted(cells, "good cell"));
}

void MissCensus::Add(const OhmsWindow& asked, bool missed) {
  all_.Add(missed);
  of_window_[asked].Add(missed);
}

std::string MissCensus::SignOfBench() const {
  for (const bool rises : {true, false}) {
    if (!moves_[rises].Reaches(kFewestMissesOfMove, kNearlyAllOfGroup)) continue;
    return absl::StrCat(moves_[rises].Text(), " conduct too ", rises ? "little" : "much",
                        ", as if the bench never sent a ", rises ? "SET" : "RESET");
  }
  if (all_.Reaches(kFewestMissesOfAll, 1) || all_.Reaches(kFewestMissesOfShare, kImplausibleShare))
    return absl::StrCat(all_.Text(), " missed their targets, which points to the bench");
  for (const auto& [window, count] : of_window_) {
    if (!count.Reaches(kFewestMissesOfShare, kNearlyAllOfGroup)) continue;
    return absl::StrFormat(
        "%s missed the window from %.0f to %.0f ohms, as if the bench could not write it",
        count.Text(), window.low, window.high);
  }
  return "";
}

}  // namespace nanoate
