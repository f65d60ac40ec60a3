#include "server/floor/circuit_fits.h"

#include <google/protobuf/util/time_util.h>

#include <optional>

#include "model/base/reason.h"
#include "server/checks/tester_model.h"
#include "server/floor/kinds/shared.h"
#include "server/floor/runs.h"
#include "server/mapping/holds.h"
#include "server/mapping/mapper.h"
#include "server/mapping/stored_mapping.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/run_store.h"

namespace nanoate {
namespace {

struct TriedMapping {
  v1::Mapping mapping;
  v1::Verification verdict;

  bool failed() const { return verdict.run_id() != 0 && !verdict.verified(); }
};

void MarkFailed(const TriedMapping& tried, v1::CircuitFit& fit) {
  fit.set_mapping_id(tried.mapping.id());
  fit.set_verified(false);
  fit.set_reason(absl::StrCat("the mapping failed on the chip in run ", tried.verdict.run_id()));
}

v1::CreateRunRequest VerifyAfter(const v1::Run& test, uint64_t mapping, uint32_t version) {
  v1::CreateRunRequest request;
  request.set_chip(test.chip());
  request.set_fabric(test.fabric());
  request.set_resume_key(test.resume_key());
  request.set_priority(test.priority());
  *request.mutable_meta() = test.meta();
  v1::RunSpec& spec = *request.mutable_spec();
  spec.set_insertion(test.spec().insertion());
  spec.mutable_verify()->set_mapping_id(mapping);
  spec.mutable_verify()->set_defect_map_version(version);
  *spec.mutable_checks() = test.spec().checks();
  MarkAsCompleted(*spec.mutable_checks());
  return request;
}

}  // namespace

bool CircuitFits::HasEvidenceSince(const v1::Verification& verdict) const {
  using google::protobuf::util::TimeUtil;
  return std::ranges::any_of(evidence_.pieces(), [&](const Evidence& piece) {
    return TimeUtil::TimestampToMilliseconds(piece.own().create_time()) >=
           TimeUtil::TimestampToMilliseconds(verdict.time());
  });
}

void CircuitFits::NoteMargin(const v1::Mapping& mapping, v1::CircuitFit& fit) const {
  if (judges_margins_ && mapping.pla().has_read_margin())
    fit.set_read_margin(mapping.pla().read_margin());
}

absl::Status CircuitFits::FindMapping(v1::CircuitFit& fit) {
  // The oldest first, so that a grade that has had to wait finds the same one again.
  std::vector<TriedMapping> known;
  RETURN_IF_ERROR(tools_.database.Read([&](Sql& sql) {
    ASSIGN_OR_RETURN(const v1::Circuit circuit, store::GetCircuit(sql, fit.circuit_id()));
    fit.set_circuit_name(circuit.name());
    for (const v1::Mapping& mapping : store::MappingsOf(sql, chip_.name, fit.circuit_id())) {
      if (mapping.origin() != v1::ORIGIN_SIMULATED || map_.origin() == v1::ORIGIN_SIMULATED)
        known.insert(known.begin(), {mapping, LastVerdict(sql, mapping)});
    }
    return absl::OkStatus();
  }));

  // If a mapping has failed on the chip and nothing has been learnt since, the map is wrong in an
  // unknown place. Another mapping onto it then counts only if it has been seen to work.
  const auto unexplained = std::ranges::find_if(known, [&](const TriedMapping& tried) {
    return tried.failed() && !HasEvidenceSince(tried.verdict);
  });
  for (const TriedMapping& tried : known) {
    if (unexplained != known.end() && !tried.verdict.verified()) continue;
    if (judges_margins_ && tried.mapping.spec().defect_map_version() != map_.version()) continue;
    ASSIGN_OR_RETURN(const std::string why,
                     WhyNotHolds(tools_.database, tried.mapping, tools_.job, map_.version()));
    if (!why.empty()) continue;
    fit.set_mapping_id(tried.mapping.id());
    NoteMargin(tried.mapping, fit);
    return absl::OkStatus();
  }
  // Mapping onto the same version again would only give the same configuration.
  const auto failed_here = std::ranges::find_if(known, [&](const TriedMapping& tried) {
    return tried.failed() && tried.mapping.spec().defect_map_version() == map_.version();
  });
  if (unexplained != known.end() || failed_here != known.end()) {
    MarkFailed(unexplained != known.end() ? *unexplained : *failed_here, fit);
    return absl::OkStatus();
  }

  v1::MappingSpec spec;
  spec.set_chip(chip_.name);
  spec.set_circuit_id(fit.circuit_id());
  spec.set_defect_map_version(map_.version());
  TriedMapping made;
  const absl::Status status = tools_.jobs.Run(tools_.job, [&] {
    ASSIGN_OR_RETURN(made.mapping, MapCircuit(tools_.database, spec, tools_.job, &chip_));
    return tools_.database.Read([&](Sql& sql) { made.verdict = LastVerdict(sql, made.mapping); });
  });
  if (!IsMisfit(status)) RETURN_IF_ERROR(status);
  fit.set_mapping_id(made.mapping.id());
  NoteMargin(made.mapping, fit);
  fit.set_reason(std::string(status.message()));
  if (made.failed()) MarkFailed(made, fit);
  return absl::OkStatus();
}

absl::StatusOr<v1::CircuitFit> CircuitFits::OnMergedMap(const std::string& circuit) {
  if (const auto tried = on_merged_map_.find(circuit); tried != on_merged_map_.end())
    return tried->second;
  v1::CircuitFit fit;
  fit.set_circuit_id(circuit);
  RETURN_IF_ERROR(FindMapping(fit));
  return on_merged_map_[circuit] = fit;
}

absl::StatusOr<v1::CircuitFit> CircuitFits::OnOwnMap(const std::string& circuit,
                                                     const std::string& insertion) {
  ASSIGN_OR_RETURN(v1::CircuitFit fit, OnMergedMap(circuit));
  // A failure on the chip belongs to the die's final result, and not to one of its insertions.
  if (fit.mapping_id() != 0) fit.clear_reason();
  fit.clear_verified();
  const EvidenceSet own = evidence_.Of(insertion);
  if (fit.mapping_id() != 0 || own.Insertions().empty()) return fit;

  ASSIGN_OR_RETURN(const store::NewDefectMap map, tools_.database.Read([&](Sql& sql) {
    return store::DeriveMap(sql, chip_.name, own);
  }));
  v1::Configuration configuration;
  *configuration.mutable_fabric() = chip_.fabric;
  v1::Mapping mapping;
  mapping.mutable_spec()->set_circuit_id(circuit);
  if (judges_margins_) {
    configuration.set_chip(chip_.name);
    mapping.mutable_spec()->set_defect_map_version(map_.version());
  }
  const absl::Status status = tools_.jobs.Run(tools_.job, [&] {
    return MapOnto(tools_.database, map.packed, tools_.job, configuration, mapping);
  });
  if (!IsMisfit(status)) RETURN_IF_ERROR(status);
  fit.set_fits_own_map_only(status.ok());
  NoteMargin(mapping, fit);
  fit.set_reason(std::string(status.message()));
  return fit;
}

absl::Status CircuitFits::Verify(const store::Ungraded& entry, const v1::Run& test,
                                 v1::CircuitFit& fit) {
  return tools_.database.Write([&](Sql& sql) {
    RETURN_IF_ERROR(store::LockSameChip(sql, chip_));
    fit.clear_verified();
    std::optional<v1::Run> last;
    for (v1::Run& run : store::RunsAfter(sql, test)) {
      const bool lost_earlier =
          !store::Unfinished(run) && !run.has_verify() && run.id() != entry.waited_for;
      if (run.spec().verify().mapping_id() == fit.mapping_id() && !run.spec().verify().repair() &&
          run.resume_key() == test.resume_key() && !lost_earlier)
        last = std::move(run);
    }
    if (!last) {
      v1::CreateRunRequest request = VerifyAfter(test, fit.mapping_id(), map_.version());
      RETURN_IF_ERROR(AddChecks(*request.mutable_spec()));
      last = QueueRun(sql, request);
    }
    if (store::Unfinished(*last)) {
      store::DeferGrade(sql, entry.place, last->id());
    } else if (!last->has_verify()) {
      lost_verify_run_ = true;
    } else {
      // A failure that any other run has seen since counts as well.
      ASSIGN_OR_RETURN(const v1::Mapping mapping, store::GetMapping(sql, fit.mapping_id()));
      const TriedMapping tried{mapping, LastVerdict(sql, mapping)};
      if (tried.failed()) MarkFailed(tried, fit);
      if (!tried.failed() || !last->verify().verified()) {
        fit.set_verified(last->verify().verified());
        fit.set_reason(last->error());
      }
      on_merged_map_[fit.circuit_id()] = fit;
    }
    return absl::OkStatus();
  });
}

}  // namespace nanoate
