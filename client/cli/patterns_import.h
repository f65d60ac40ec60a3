// What `patterns import` does alike for one chip and for a lot.
#pragma once

#include "client/cli/console.h"
#include "nanoate/v1/patterns.pb.h"

namespace nanoate::cli {

// The fields that the options give, which leaves the chip or the lot, and the files.
v1::ImportPatternsRequest ImportRequestOfOptions(const Arguments& arguments);

// `patterns import --lot`.
absl::Status ImportLogsOfLot(const Arguments& arguments, Console& console);

}  // namespace nanoate::cli
