#include "client/studies/studies.h"

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

constexpr StudyEntry kStudies[] = {
    {"coverage", StudyCoverage, 1, "Which mesh configurations catch which faults"},
    {"comparator", StudyComparator, 5, "Kundaikar's figures 16 to 20: steps, utilisation and time"},
    {"mesh-recovery", StudyMeshRecovery, 5, "Recovery and escapes of the three mesh strategies"},
    {"mesh-escapes", StudyMeshEscapes, 6, "A search for escapes in 10^8 mesh blocks"},
    {"switchblocks", StudySwitchblocks, 20, "Testing and mapping with faults inside switchblocks"},
    {"map-sizes", StudyMapSizes, 3, "Exact maps and Bloom filters against the entropy"},
    {"output-row", StudyOutputRow, 10, "Kundaikar's mapping figures 8 to 11"},
    {"mesh-mapping", StudyMeshMapping, 10,
     "Success and area of both mesh mappers against the defect rate"},
    {"group-testing", StudyGroupTesting, 5, "Mishra and Goldstein's Table 1 and figure 3"},
    {"configure", StudyConfigure, 2, "Tehranipoor and Rad's figures 3, 5, 6 and 7"},
    {"chip-yield", StudyChipYield, 10,
     "Whole i10 chips that work, by configure and by test and map"},
    {"reprogramming", StudyReprogramming, 10, "Online progress against the cost of reprogramming"},
    {"online", StudyOnline, 10,
     "Garcia and Orailoglu's Table I and figures 5 to 7; a sample is a fault"},
    {"tightness", StudyTightness, 4,
     "Mapping onto a crossbar against its spare lines and stuck cells"},
    {"misreads", StudyMisreads, 3, "Escapes, losses and steps with testers that misread"},
    {"networks", StudyNetworks, 5, "The error of a placed neural network against the stuck cells"},
};

}  // namespace

absl::StatusOr<const StudyEntry*> FindStudy(const std::string& name) {
  std::vector<absl::string_view> names;
  for (const StudyEntry& study : kStudies) {
    if (name == study.name) return &study;
    names.emplace_back(study.name);
  }
  return Invalid("there is no study ", Quote(name), "; choose from: ", absl::StrJoin(names, ", "));
}

std::string StudyList() {
  std::string list = "Studies:";
  for (const StudyEntry& study : kStudies)
    absl::StrAppendFormat(&list, "\n  %-16s%s", study.name, study.summary);
  return list;
}

}  // namespace nanoate
