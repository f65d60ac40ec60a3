// The commands of the CLI; each line is one file.
#pragma once

#include "client/cli/arguments.h"
#include "client/cli/console.h"

namespace nanoate::cli {

using Command = absl::Status(const Arguments& arguments, Console& console);

Command Demo;
Command FabricAdd, FabricList, FabricShow;
Command FabricRtl;
Command ChipList, ChipShow, ChipAlias;
Command CircuitCheck, CircuitConvert;
Command Test;
Command PatternsExport;
Command PatternsImport;
Command DefectsShow, DefectsList, DefectsExport, DefectsImport, DefectsCompress, DefectsQuery,
    DefectsDiff;
Command ReadingsImport, ReadingsShow, ReadingsExport;
Command Place;
Command Map, MappingList, MappingShow, MappingExport;
Command RunList, RunShow, RunWatch, RunCancel, RunRepeat;
Command TesterList;
Command LotTest, LotList, LotShow, LotReport, LotRegrade, LotClose, LotReopen;
Command LotAnalyze;
Command LotImport;
Command Results;
Command LotCancel, ResultVoid, DefectsVoid, LotDelete, ChipDelete, FabricDelete;
Command TokenCreate, TokenList, TokenRevoke, Changes;
Command Backup, Restore, Prune;
Command Study;
Command EstimateOutputRow, EstimateBlockSize;
Command Configure;
Command Verify;
Command Online, Vectors;

}  // namespace nanoate::cli
