#pragma once

#include <string>

#include "client/studies/figure.h"

namespace nanoate {

// A figure as SVG, with a bar for each confidence interval.
std::string Plot(const Figure& figure);

}  // namespace nanoate
