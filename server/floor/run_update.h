#pragma once

#include <optional>

#include "server/strategy.h"
#include "storage/defect_store.h"
#include "storage/run_store.h"

namespace nanoate {

// All that one turn of a run adds to the database. The constructor does the slow work, so that the
// transaction is brief.
class RunUpdate {
 public:
  // Asks the strategy what comes after `answer`, the observation of `answered`; null at the start.
  RunUpdate(const v1::Run& before, const v1::Step& answered, Strategy& strategy,
            const v1::Observation* answer);

  // False if the stored run is no longer as it was before.
  bool Store(Sql& sql);

  v1::Run& run() { return run_; }
  // Nothing if the run has ended.
  std::optional<v1::Step>& step() { return step_; }

 private:
  void End(Outcome outcome);
  void StoreDefects(Sql& sql);

  const v1::Run& before_;
  v1::Run run_;
  std::optional<std::string> packed_answer_;
  std::optional<std::string> snapshot_;
  std::optional<v1::Step> step_;
  std::string packed_step_;
  std::vector<v1::RunEvent> events_;
  std::optional<store::NewDefectMap> map_;
  bool set_aside_ = false;
  std::vector<Readings> readings_;
  std::optional<std::pair<v1::Mapping, v1::Configuration>> mapping_;
};

}  // namespace nanoate
