#pragma once

#include "client/cli/console.h"

namespace nanoate::cli {

// Creates the lot of a `lot test` command unless it is there, and adds the dies that it names.
absl::Status SetUpLot(const Client& client, const Arguments& arguments, Console& console);

}  // namespace nanoate::cli
