// The commands for crossbars alone.
#include "client/cli/syntax/syntax.h"

namespace nanoate::cli {
namespace {

void DecimalMarkOption(Syntax command, Arguments& arguments, const std::string& heading) {
  command
      .Text("--decimal MARK", *arguments.readings_format.mutable_decimal(),
            "The decimal mark: point or comma")
      .Under(heading);
}

void AddReadingsImport(Syntax readings, Arguments& arguments) {
  const auto read =
      readings.Add("import", ReadingsImport, "Add a file of readings to a chip's defect map");
  read.Footer("  nanoate readings import c1 formed.tsv --fabric rram --expect on");
  Chip(read, arguments);
  read.Text("FILE", arguments.file, "A list of cells, a matrix, a .npy file or an ArC ONE session");
  Fabric(read, arguments);
  AddInsertion(read, arguments);
  read.Text("--expect on|off|FILE", arguments.expect,
            "What the cells were meant to be; a file has a bit for each");
  read.Setting<uint32_t>("--on-bit 0|1", "The bit of that file that stands for on (default 1)",
                         [&arguments](uint32_t bit) { arguments.on_bit = bit; });
  read.Flag("--assume-good", arguments.assume_good,
            "Take the states that were never read to be good");
  v1::ReadingsFormat& format = arguments.readings_format;
  const std::string heading = "Where the file leaves doubt";
  for (const Option option : {
           read.Text("--unit UNIT", *format.mutable_unit(),
                     "ohm, S or A, with any prefix, such as kohm or uS"),
           read.Setting<double>("--read-voltage VOLTS", "At which currents were read",
                                [&format](double volts) { format.set_read_volts(volts); }),
           read.Setting<uint32_t>("--first-index 0|1",
                                  "The number of the first row, column or address",
                                  [&format](uint32_t n) { format.set_first_index(n); }),
           read.Text("--columns NAME,...", *format.mutable_columns(),
                     "Such as row,col,ohms or address,-,value; or matrix"),
       }) {
    option.Under(heading);
  }
  DecimalMarkOption(read, arguments, heading);
}

void AddPlace(Syntax root, Arguments& arguments) {
  const auto place = root.Add("place", Place, "Choose a crossbar's rows and columns for a matrix");
  place.Footer("  nanoate place c1 weights.npy --out targets.csv");
  ChipOrDefectsFile(place, arguments);
  place.Text("MATRIX", arguments.file, "A CSV or .npy file; 1 is on").Optional();
  place.Text("--out FILE", arguments.out,
             "Write each cell's target (.csv, .npy) or the configuration (.json, .txtpb, .pb)");
  place.Setting<uint32_t>("--array N", "Default: the one with the fewest defects",
                          [&arguments](uint32_t n) { arguments.place.set_array(n); });
  place.Setting<double>("--effort FACTOR", "Search so many times as long (default 1)",
                        [&arguments](double effort) { arguments.place.set_effort(effort); });
  DecimalMarkOption(place, arguments, "Options");
}

}  // namespace

void AddCrossbarCommands(Syntax root, Arguments& arguments) {
  const auto readings = root.Group("readings", "Import, show and export a crossbar's resistances");
  AddReadingsImport(readings, arguments);
  const auto show =
      readings.Add("show", ReadingsShow, "Describe a chip's readings, and advise on the limits");
  Chip(show, arguments);
  show.Text("--out FILE", arguments.out, "Draw a heat map and the distributions (.svg, .png)");
  const auto write =
      readings.Add("export", ReadingsExport, "Write each cell's newest reading to a file");
  Chip(write, arguments);
  write.Text("--out FILE", arguments.out, "Ends in .csv or .npy").Required();
  write.Text("--state on|off", arguments.state, "Only readings of cells that were meant to be so");
  AddPlace(root, arguments);
}

}  // namespace nanoate::cli
