#pragma once

#include "client/cli/console.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate::cli {

// Creates the lot of a `lot test` command unless it is there, and adds the dies that it names.
absl::Status SetUpLot(const Client& client, const Arguments& arguments, Console& console);

// In a file, circuits are named by their paths, from the file's folder.
absl::StatusOr<v1::Recipe> LoadRecipe(const Client& client, const std::string& path,
                                      const Console& console);

}  // namespace nanoate::cli
