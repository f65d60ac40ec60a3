#pragma once

#include "model/tables/number_table.h"

namespace nanoate {

// Cuts a line into its cells, and reads those that are plain numbers on the way. A separator of ' '
// stands for any run of blanks. The row refers to the line.
void SplitLine(absl::string_view line, char separator, TableRow& row);

}  // namespace nanoate
