#pragma once

#include <memory>
#include <optional>
#include <string>

#include "model/base/job.h"
#include "model/capabilities.h"
#include "server/strategy.h"
#include "storage/database.h"
#include "storage/stores/defect_store.h"

namespace nanoate {

struct RunSetting {
  Database& database;
  const v1::Fabric& fabric;
  const std::string& chip;
  const Job& job;
};

// What a turn of a run has made, ready to be stored.
struct RunProducts {
  std::optional<store::NewDefectMap> map;
  std::vector<Readings> readings;
  std::optional<std::pair<v1::Mapping, v1::Configuration>> mapping;
};

// All that differs between the kinds of run. Stateless. RunKindOf is the one table of them.
class RunKind {
 public:
  virtual ~RunKind() = default;

  // Whether Prepare may take long, and so has to queue with the other heavy jobs.
  virtual bool heavy() const { return true; }
  // Before a run is queued: checks its spec, fills in the defaults, and does the slow work, such as
  // cutting a circuit, so that no tester waits for it.
  virtual absl::Status Prepare(const RunSetting& setting, v1::RunSpec& spec) const = 0;
  // In the transaction that queues the run: refuses it if what Prepare has chosen is gone.
  virtual absl::Status CheckStillValid(Sql& /*sql*/, const std::string& /*chip*/,
                                       const v1::RunSpec& /*spec*/) const {
    return absl::OkStatus();
  }

  // Clears what Prepare has chosen from the state of the chip.
  virtual void ForgetChoices(v1::RunSpec& /*spec*/) const {}
  // What its tester must be able to do.
  virtual Capabilities Needs(const v1::Fabric& fabric) const { return NeedsOf(fabric); }
  // Just before the first step: fixes in the run what it will use of its tester's capabilities.
  virtual void Begin(const v1::Fabric& /*fabric*/, const Capabilities& /*of_tester*/,
                     v1::Run& /*run*/) const {}

  // For a prepared spec, at the start of its run or at a snapshot that it has made.
  virtual absl::StatusOr<std::unique_ptr<Strategy>> MakeStrategy(
      const RunSetting& setting, const v1::RunSpec& spec, const std::string& snapshot) const = 0;
  // Takes in a Journal's report. Returns whether that has changed the run.
  virtual bool TakeReport(const v1::Run& /*report*/, v1::Run& /*run*/) const { return false; }
  // In the transaction of every turn. Notes in the run what it has stored.
  virtual void Store(Sql& sql, RunProducts& products, v1::Run& run) const = 0;
};

// A spec that is empty is a test, as the release had it. One that has only fields from a newer
// nanoate is refused.
absl::Status CheckKindIsKnown(const v1::RunSpec& spec);
const RunKind& RunKindOf(const v1::RunSpec& spec);

// Whether two prepared specs come from the same request.
bool SameRequest(v1::RunSpec a, v1::RunSpec b);

// For a test of a lot, which needs no database.
absl::Status PrepareTest(const v1::Fabric& fabric, v1::RunSpec& spec);

const RunKind& TestKind();
const RunKind& ConfigureKind();
const RunKind& OnlineKind();
const RunKind& VerifyKind();

}  // namespace nanoate
