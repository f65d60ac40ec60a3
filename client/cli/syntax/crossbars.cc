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
  const auto place = root.Add("place", Place, "Put a matrix or a neural network on a crossbar");
  place.Footer(
      "  nanoate place c1 weights.npy --out targets.csv\n"
      "  nanoate place c1 digits.onnx --out cells.npy --effective on_chip.onnx\n"
      "With --window or --scale, a matrix is placed as a network of one layer.");
  PlaceOptions& options = arguments.place;
  ChipOrDefectsFile(place, arguments);
  place
      .Text("FILE", arguments.file,
            "A matrix (CSV or .npy; 1 is on) or a model (.onnx, .safetensors, .npz)")
      .Optional();
  place.Text("--out FILE", arguments.out,
             "Write each cell's target (.csv, .npy) or the configuration (.json, .txtpb, .pb)");
  place.Texts("--keep MAPPING", options.keep,
              "Leave the cells of this earlier mapping alone; repeat it for more");
  place.Setting<uint32_t>("--levels N",
                          "Use only so many levels, from 2 to 256 (default: any conductance)",
                          [&options](uint32_t n) { options.levels = n; });
  place.Setting<uint32_t>("--array N",
                          "Use only this array. A plain matrix takes the one with the\n"
                          "fewest defects by default, and a network as many as it needs",
                          [&options](uint32_t n) { options.array = n; });
  place.Value("--effort FACTOR", options.effort, "Search so many times as long (default 1)");
  for (const Option option : {
           place.Text("--effective FILE", arguments.effective,
                      "Write the model again, with the weights that the chip will really hold"),
           place.Text("--bias digital|row", options.bias,
                      "Leave the biases off the chip (default), or give them a row"),
           place.Text("--window measured|limits", options.window,
                      "Use each cell's measured range (default for a model),\n"
                      "or only that between the fabric's limits (default for a matrix)"),
           place.Text("--scale column|layer", options.scale,
                      "Give each output its own scale (default for a model),\n"
                      "or each layer one (default for a matrix)"),
       }) {
    option.Under("For a network");
  }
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
