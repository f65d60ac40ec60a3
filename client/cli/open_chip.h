// Finding the chip that a command line means: by its name, by a serial number, or in a file.
#pragma once

#include "client/cli/console.h"

namespace nanoate::cli {

// Connects, and gives `arguments` the chip's own name and its serial numbers, so that the command
// does the same under any of its names. The name of a chip that is not known yet stays as it is.
//
// With --defects, the service runs on a scratch database that holds nothing but that file's map.
absl::StatusOr<Client> OpenChip(Arguments& arguments, Console& console);

// The name under which a CSV list of defects has the rows of `arguments.chip`: its own, or one of
// its serial numbers.
absl::StatusOr<std::string> NameInDefectList(const Arguments& arguments, const v1::Fabric& fabric,
                                             absl::string_view bytes, const std::string& file);

}  // namespace nanoate::cli
