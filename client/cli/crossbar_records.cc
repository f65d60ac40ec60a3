#include "client/cli/crossbar_records.h"

#include <optional>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace nanoate::cli {
namespace {

std::vector<int64_t> IndexList(const google::protobuf::RepeatedField<uint32_t>& indices) {
  return std::vector<int64_t>(indices.begin(), indices.end());
}

Record TileRecord(const v1::Tile& tile) {
  return Record()
      .Add("layer", tile.layer())
      .Add("array", tile.array())
      .Add("inputs", IndexList(tile.inputs()))
      .Add("outputs", IndexList(tile.outputs()))
      .Add("rows", IndexList(tile.rows()))
      .Add("cols", IndexList(tile.cols()))
      .Add("negative_cols", IndexList(tile.negative_cols()))
      .Add("scales", std::vector<double>(tile.scales().begin(), tile.scales().end()));
}

}  // namespace

Record MatrixRecord(const v1::MatrixMeasures& matrix) {
  Record record;
  record.Add("wrong_cells", matrix.wrong_cells())
      .Add("wrong_cells_unplaced", matrix.wrong_cells_unplaced());
  // A mapping from before version 0.2.0 has no relative error, and 0 would claim a perfect one.
  std::optional<double> relative_error;
  if (matrix.relative_error() > 0 || matrix.squared_error() == 0)
    relative_error = matrix.relative_error();
  record.Add("relative_error", relative_error);
  if (!matrix.binary()) {
    record.Add("squared_error", matrix.squared_error())
        .Add("squared_error_unplaced", matrix.squared_error_unplaced());
    record.Add("full_scale", matrix.full_scale());
  }
  record.Add("array", matrix.array())
      .Add("rows", IndexList(matrix.rows()))
      .Add("cols", IndexList(matrix.cols()));
  if (!matrix.negative_cols().empty())
    record.Add("negative_cols", IndexList(matrix.negative_cols()));
  return record;
}

Record NetworkRecord(const v1::NetworkMeasures& network) {
  std::vector<Record> table;
  std::vector<Record> layers;
  for (const v1::LayerMeasures& layer : network.layers()) {
    Record row;
    row.Add("layer", layer.name()).Add("inputs", layer.inputs()).Add("outputs", layer.outputs());
    row.Add("bias_row", layer.bias_row()).Add("relative_error", layer.relative_error());
    table.push_back(row);
    layers.push_back(row.Add("name", layer.name()));
  }
  std::vector<Record> tiles;
  for (const v1::Tile& tile : network.tiles()) tiles.push_back(TileRecord(tile));

  Record record;
  record.Add("relative_error", network.relative_error());
  if (network.levels() > 0) record.Add("levels", network.levels());
  record.Add("tile_count", tiles.size());
  // In JSON the second "layers" replaces the first, whose table does not show the name twice.
  return record.Add("layers", table).AddForJson("layers", layers).AddForJson("tiles", tiles);
}

Record ReadBackRecord(const v1::ReadBack& read_back) {
  Record record;
  record.Add("relative_error", read_back.relative_error()).Add("max_error", read_back.max_error());
  if (read_back.has_cells_at_another_level())
    record.Add("cells_at_another_level", read_back.cells_at_another_level());
  return record.Add("levels_apart", read_back.levels_apart());
}

Record SenseThresholdsField(const v1::Configuration& configuration) {
  std::vector<Record> lines;
  for (const v1::SenseThreshold& line : configuration.sense_thresholds()) {
    lines.push_back(
        Record()
            .Add("array", line.array())
            .Add(line.has_row() ? "row" : "col", line.has_row() ? line.row() : line.col())
            .Add("siemens", line.siemens())
            .Add("read_margin", line.read_margin()));
  }
  return Record().AddForJson("sense_thresholds", lines);
}

std::string SenseThresholdsCsv(const v1::Configuration& configuration) {
  std::string text = "array,row,col,siemens,read_margin\n";
  for (const v1::SenseThreshold& line : configuration.sense_thresholds()) {
    const std::string row_and_col =
        line.has_row() ? absl::StrCat(line.row(), ",") : absl::StrCat(",", line.col());
    absl::StrAppendFormat(&text, "%d,%s,%.9g,%.9g\n", line.array(), row_and_col, line.siemens(),
                          line.read_margin());
  }
  return text;
}

}  // namespace nanoate::cli
