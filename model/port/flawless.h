#pragma once

#include <string>

#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// The observation that a chip without faults gives for a well-formed PlaStep or MeshStep.
std::string FlawlessAnswer(const v1::Fabric& fabric, const v1::Step& step);

}  // namespace nanoate
