#include "model/defects/provenance.h"

#include <set>
#include <string>
#include <utility>

#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

std::string BoundedWarning(absl::string_view warning) {
  std::string text = Printable(warning.substr(0, kProvenanceWarningBytes + 1));
  if (text.size() <= kProvenanceWarningBytes) return text;
  constexpr absl::string_view kCutMark = "...";
  text.resize(kProvenanceWarningBytes - kCutMark.size());
  while (!IsUtf8(text)) text.pop_back();
  return absl::StrCat(text, kCutMark);
}

absl::Status CheckNameList(absl::string_view kind,
                           const google::protobuf::RepeatedPtrField<std::string>& names, int most) {
  if (names.size() > most) return Invalid("it names more than ", Counted(most, kind));
  std::set<absl::string_view> seen;
  for (const std::string& name : names) {
    RETURN_IF_ERROR(CheckName(kind, name));
    if (!seen.insert(name).second)
      return Invalid("it names the ", kind, " ", Quote(name), " twice");
  }
  return absl::OkStatus();
}

absl::Status CheckReportedShare(absl::string_view what, double share) {
  if (share >= 0 && share <= 1) return absl::OkStatus();
  return Invalid("its ", what, " ", share, " is outside 0 to 1");
}

}  // namespace

v1::MapProvenance WithBoundedWarnings(v1::MapProvenance provenance) {
  if (const int count = provenance.warnings_size(); count > kWarningsOfProvenance) {
    constexpr int kKept = kWarningsOfProvenance - 1;
    provenance.mutable_warnings()->DeleteSubrange(kKept, count - kKept);
    provenance.add_warnings(absl::StrCat(Grouped(count - kKept), " more warnings were left out"));
  }
  for (std::string& warning : *provenance.mutable_warnings()) warning = BoundedWarning(warning);
  return provenance;
}

absl::StatusOr<v1::MapProvenance> CheckedProvenance(v1::MapProvenance provenance) {
  if (!provenance.chip().empty()) RETURN_IF_ERROR(CheckName("chip", provenance.chip()));
  if (!provenance.fabric().empty()) RETURN_IF_ERROR(CheckName("fabric", provenance.fabric()));
  RETURN_IF_ERROR(CheckNameList("serial", provenance.serials(), limits::kSerialsOfChip));
  RETURN_IF_ERROR(CheckNameList("insertion", provenance.insertions(), limits::kInsertions));
  if (!v1::Origin_IsValid(provenance.origin()))
    return Invalid("its origin ", static_cast<int>(provenance.origin()), " is unknown");
  RETURN_IF_ERROR(CheckReportedShare("escape bound", provenance.tester_report().escape_bound()));
  RETURN_IF_ERROR(CheckReportedShare("misread rate", provenance.tester_report().misread_rate()));
  provenance.DiscardUnknownFields();
  return WithBoundedWarnings(std::move(provenance));
}

}  // namespace nanoate
