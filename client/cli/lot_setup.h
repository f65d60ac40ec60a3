#pragma once

#include "client/cli/console.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate::cli {

// The part of a `lot test` command's request that says what to test and how. On the way it creates
// the lot unless that is there, and adds the dies that the command names.
absl::StatusOr<v1::TestLotRequest> SetUpLot(const Client& client, const Arguments& arguments,
                                            Console& console);

// In a file, circuits are named by their paths, from the file's folder.
absl::StatusOr<v1::Recipe> LoadRecipe(const Client& client, const std::string& path,
                                      const Console& console);

}  // namespace nanoate::cli
