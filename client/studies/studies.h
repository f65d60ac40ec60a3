#pragma once

#include <string>

#include "client/studies/lab.h"

namespace nanoate {

using StudyFunction = absl::StatusOr<Figures>(Lab& lab);

struct StudyEntry {
  const char* name;
  StudyFunction* run;
  int samples;  // Unless the user says otherwise.
  const char* summary;
};

absl::StatusOr<const StudyEntry*> FindStudy(const std::string& name);

// A line for each study.
std::string StudyList();

StudyFunction StudyCoverage, StudyComparator, StudyMeshRecovery, StudyMeshEscapes, StudyMapSizes,
    StudyOutputRow, StudyMeshMapping, StudyGroupTesting, StudyConfigure, StudyChipYield,
    StudyOnline, StudyReprogramming, StudySwitchblocks, StudyTightness, StudyMisreads,
    StudyNetworks;

}  // namespace nanoate
