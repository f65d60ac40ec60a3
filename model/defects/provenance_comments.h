// A map's provenance as comment lines of a defect list; docs/formats.md has their form.
#pragma once

#include <optional>
#include <string>

#include "model/base/status.h"
#include "nanoate/v1/defect_map.pb.h"

namespace nanoate {

struct ProvenanceComments {
  v1::MapProvenance provenance;
  bool covers_later_faults = false;  // As in DefectMap.
  std::string shape = {};  // The fabric as Describe gives it; empty if the file does not say.
};

// The lines, each with its line end.
std::string WriteProvenanceComments(const ProvenanceComments& comments);

// Reads our comment lines, wherever they stand in a decoded text, and overwrites them with blanks
// so that the rows keep their line numbers. Returns nothing if the text has none. It is an error if
// one of them was changed or is missing.
absl::StatusOr<std::optional<ProvenanceComments>> TakeProvenanceComments(std::string& text,
                                                                         absl::string_view file);

// Refuses a list that was exported from a fabric of another shape. A list names only defects, so
// on a larger fabric all the parts that were never tested would count as good.
absl::Status CheckExportedShape(const ProvenanceComments& comments, absl::string_view shape,
                                absl::string_view file);

}  // namespace nanoate
