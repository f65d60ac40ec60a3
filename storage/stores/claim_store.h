// The queue of runs, as testers see it.
#pragma once

#include "storage/stores/tester_store.h"

namespace nanoate::store {

absl::StatusOr<v1::ClaimRunResponse> ClaimRun(Sql& sql, const v1::ClaimRunRequest& request,
                                              const Caller& caller);

}  // namespace nanoate::store
