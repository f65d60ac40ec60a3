#pragma once

#include <optional>

#include "server/floor/driver.h"
#include "server/floor/kinds/run_kind.h"
#include "storage/stores/run_store.h"
#include "storage/stores/tester_store.h"

namespace nanoate {

// All that one turn of a run adds to the database. The constructor does the slow work, so that the
// transaction is brief.
class RunUpdate {
 public:
  // `move` is what comes after `answer`, the observation of `answered`; null at the start.
  RunUpdate(const v1::Run& before, const v1::Step& answered, const v1::Observation* answer,
            Move move);

  // False if the stored run is no longer as it was before, or no longer the caller's.
  bool Store(Sql& sql, uint64_t lease, const store::Caller& caller);

  v1::Run& run() { return run_; }
  // Nothing if the run has ended.
  std::optional<v1::Step>& step() { return step_; }

 private:
  void End(Outcome outcome);

  const v1::Run& before_;
  v1::Run run_;
  std::optional<std::string> packed_answer_;
  std::optional<std::string> snapshot_;
  std::optional<v1::Step> step_;
  std::string packed_step_;
  std::string packed_notes_;
  std::vector<v1::RunEvent> events_;
  RunProducts products_;
  bool reported_ = false;
  bool tester_at_fault_ = false;
};

}  // namespace nanoate
