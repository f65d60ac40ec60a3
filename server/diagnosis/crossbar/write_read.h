#pragma once

#include <memory>

#include "server/checks/checkable.h"

namespace nanoate {

absl::Status CompleteCrossbarOptions(v1::CrossbarOptions& options);

std::unique_ptr<Checkable> MakeWriteReadTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                             const Noise& noise);

}  // namespace nanoate
