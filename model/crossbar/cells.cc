#include "model/crossbar/cells.h"

#include "absl/strings/str_cat.h"

namespace nanoate {

std::string CellLayout::Place(size_t address) const {
  return absl::StrCat(address / (rows * cols), ",", address / cols % rows, ",", address % cols);
}

}  // namespace nanoate
