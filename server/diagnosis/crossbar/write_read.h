#pragma once

#include <memory>

#include "server/strategy.h"

namespace nanoate {

absl::Status CompleteCrossbarOptions(v1::CrossbarOptions& options);

std::unique_ptr<Strategy> MakeWriteReadTest(const v1::Fabric& fabric, const v1::TestSpec& spec);

}  // namespace nanoate
