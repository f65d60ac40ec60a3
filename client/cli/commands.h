// The commands of the CLI; each group is in the file of its name.
#pragma once

#include "client/cli/arguments.h"
#include "client/cli/console.h"

namespace nanoate::cli {

using Command = absl::Status(const Arguments& arguments, Console& console);

Command Demo;
Command FabricAdd, FabricList, FabricShow;
Command ChipList;
Command CircuitCheck, CircuitConvert;
Command Test;
Command DefectsShow, DefectsList, DefectsExport, DefectsImport, DefectsCompress, DefectsQuery;
Command Map, MappingList, MappingExport;
Command RunList, RunShow, RunWatch, RunCancel;
Command Study;
Command EstimateOutputRow, EstimateBlockSize;
Command Configure;
Command Online, Vectors;

}  // namespace nanoate::cli
