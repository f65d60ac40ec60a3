// A roster's blocks as messages: for the tester, and for the run's outcome.
#pragma once

#include "nanoate/v1/run.pb.h"
#include "server/online/roster.h"

namespace nanoate {

// `with_answers` is for a tester that judges its tests itself.
v1::BlockSetup DescribeSetup(const Roles& roles, const PlaLayout& layout,
                             const Roster::Setup& setup, uint32_t passes, bool with_answers);

v1::OnlineBlocks DescribeBlocks(const Roles& roles, const Roster& roster);

// Adds to a field of a message.
#define ADD_TO(message, field, amount) (message).set_##field((message).field() + (amount))

}  // namespace nanoate
