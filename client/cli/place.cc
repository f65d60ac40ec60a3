// `place`: puts a matrix, or all layers of a neural network, on a crossbar.
//
// A plain matrix goes by PlaceMatrix, whose encoding released scripts rely on. With --window or
// --scale it is a network of one layer, and goes by PlaceNetwork as a model file does.
#include <array>
#include <charconv>
#include <filesystem>

#include "client/cli/commands.h"
#include "client/cli/mapped.h"
#include "client/cli/open_chip.h"
#include "client/cli/pattern_files.h"
#include "client/connection/calls.h"
#include "client/networks/model_file.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/tables/matrix_file.h"
#include "model/tables/npy.h"

namespace nanoate::cli {
namespace {

bool PlacesAsNetwork(const Arguments& arguments) {
  return IsModelPath(arguments.file) || arguments.place.window || arguments.place.scale;
}

// Refuses a word that is none of an option's choices.
absl::Status CheckPlaceWords(const PlaceOptions& options) {
  if (options.window && options.window != "measured" && options.window != "limits")
    return Invalid("--window is measured or limits, not ", Quote(*options.window));
  if (options.scale && options.scale != "column" && options.scale != "layer" &&
      options.scale != "matrix")
    return Invalid("--scale is column or layer, not ", Quote(*options.scale));
  if (options.bias != "digital" && options.bias != "row")
    return Invalid("--bias is digital or row, not ", Quote(options.bias));
  if (options.levels && (*options.levels < 2 || *options.levels > 256))
    return Invalid("--levels is from 2 to 256, not ", *options.levels);
  return absl::OkStatus();
}

absl::Status CheckPlaceOutputs(const Arguments& arguments) {
  const bool model = IsModelPath(arguments.file);
  if (IsModelPath(arguments.out))
    return Invalid(arguments.out, ": --out is for the cells' targets; --effective writes a model");
  RETURN_IF_ERROR(CheckMappingOutputs(arguments));
  if (FileEnding(arguments.out) == ".svg")
    return Invalid("the mapping of a ", model ? "network" : "matrix", " has no picture");
  if (PatternFormatOfPath(arguments.out).has_value())
    return Invalid(arguments.out, ": a crossbar has no test port; write its cells to .csv or .npy");
  for (const std::string& path : {arguments.out, arguments.effective}) {
    std::error_code unreadable;
    if (std::filesystem::is_directory(path, unreadable))
      return Invalid(path, ": cannot write: it is a folder");
  }
  if (arguments.effective.empty()) return absl::OkStatus();
  if (!PlacesAsNetwork(arguments)) {
    return Invalid(
        "--effective is for a model file, or for a matrix that is placed as a layer; add "
        "--window measured --scale column");
  }
  if (!model) return CheckOutput(arguments.effective, {".npy", ".csv"});
  if (FileEnding(arguments.effective) != FileEnding(arguments.file)) {
    return Invalid(arguments.effective, ": --effective writes the model in its own format, so it ",
                   "must end in ", FileEnding(arguments.file));
  }
  return CheckOutput(arguments.effective, {});
}

absl::Status CheckPlaceArguments(const Arguments& arguments) {
  RETURN_IF_ERROR(CheckPlaceWords(arguments.place));
  if (arguments.place.bias == "row" && !IsModelPath(arguments.file))
    return Invalid("--bias row is for a model file (.onnx, .safetensors, .npz); a matrix has none");
  if (!arguments.place.keep.empty() && !arguments.defects_file.empty())
    return Invalid("--keep names a stored mapping, and with --defects there is no database");
  return CheckPlaceOutputs(arguments);
}

// The fields that PlaceMatrixRequest and PlaceNetworkRequest have in common, except the chip.
template <typename Request>
absl::StatusOr<Request> BeginPlaceRequest(const Arguments& arguments) {
  const PlaceOptions& options = arguments.place;
  Request request;
  request.set_defect_map_version(arguments.version);
  if (CheckName("matrix", FileStem(arguments.file)).ok())
    request.set_name(FileStem(arguments.file));
  if (options.array) request.set_array(*options.array);
  request.set_effort(options.effort);
  request.set_levels(options.levels.value_or(0));
  for (const std::string& word : options.keep) {
    uint64_t id = 0;
    if (!ParseNumber(word, id)) return Invalid("--keep ", Quote(word), " is no mapping's number");
    request.add_keep(id);
  }
  return request;
}

absl::StatusOr<v1::Matrix> ReadMatrixToPlace(const Arguments& arguments, const Console& console) {
  ASSIGN_OR_RETURN(const DecimalMark mark, ParseDecimalMark(arguments.readings_format.decimal()));
  std::vector<std::string> warnings;
  ASSIGN_OR_RETURN(v1::Matrix matrix,
                   ReadMatrix(FromFile(arguments.file), arguments.file, mark, warnings));
  console.Warn(warnings);
  return matrix;
}

absl::Status WriteLayerAsMatrix(const v1::Layer& layer, const std::string& path) {
  if (FileEnding(path) == ".npy") {
    std::string bytes = NpyHeader({size_t{layer.inputs()}, size_t{layer.outputs()}});
    bytes.append(reinterpret_cast<const char*>(layer.weights().data()),
                 layer.weights().size() * sizeof(float));
    return WriteFile(path, bytes);
  }
  std::string text;
  size_t written = 0;
  for (const float weight : layer.weights()) {
    std::array<char, 32> number{};
    text.append(number.data(), std::to_chars(number.data(), &number.back(), weight).ptr);
    text += ++written % layer.outputs() == 0 ? '\n' : ',';
  }
  return WriteFile(path, text);
}

absl::Status PlacePlainMatrix(Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(v1::PlaceMatrixRequest request,
                   BeginPlaceRequest<v1::PlaceMatrixRequest>(arguments));
  ASSIGN_OR_RETURN(*request.mutable_matrix(), ReadMatrixToPlace(arguments, console));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  request.set_chip(arguments.chip);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::PlaceMatrixResponse>(request));
  v1::Mapping mapping = response.mapping();
  WarnUnlessItHolds(mapping);
  return Deliver(client, arguments, mapping, {}, nullptr, MappingRecord(mapping), console);
}

// Puts the file's layers into the request. Returns the model, or null for a plain matrix.
absl::StatusOr<std::unique_ptr<ModelFile>> ReadLayersToPlace(const Arguments& arguments,
                                                             const Console& console,
                                                             v1::PlaceNetworkRequest& request) {
  if (IsModelPath(arguments.file)) {
    ModelOptions options;
    options.bias_row = arguments.place.bias == "row";
    ASSIGN_OR_RETURN(std::unique_ptr<ModelFile> model, ReadModel(arguments.file, options));
    for (const v1::Layer& layer : model->layers()) *request.add_layers() = layer;
    return model;
  }
  ASSIGN_OR_RETURN(v1::Matrix matrix, ReadMatrixToPlace(arguments, console));
  v1::Layer& layer = *request.add_layers();
  layer.set_name(request.name().empty() ? std::string("matrix") : request.name());
  layer.set_inputs(matrix.rows());
  layer.set_outputs(matrix.cols());
  layer.mutable_weights()->Swap(matrix.mutable_values());
  return std::unique_ptr<ModelFile>();
}

absl::Status PlaceAsNetwork(Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(v1::PlaceNetworkRequest request,
                   BeginPlaceRequest<v1::PlaceNetworkRequest>(arguments));
  ASSIGN_OR_RETURN(const std::unique_ptr<ModelFile> model,
                   ReadLayersToPlace(arguments, console, request));
  // For a matrix, the option that is not given stays as it is for a plain one.
  const bool measured = arguments.place.window.value_or(model ? "measured" : "") == "measured";
  const bool by_column = arguments.place.scale.value_or(model ? "column" : "") == "column";
  request.set_window(measured ? v1::CONDUCTANCE_WINDOW_MEASURED : v1::CONDUCTANCE_WINDOW_LIMITS);
  request.set_scaling(by_column ? v1::WEIGHT_SCALING_COLUMN : v1::WEIGHT_SCALING_LAYER);
  if (request.ByteSizeLong() > limits::kRequestBytes) {
    return Misfit(arguments.file, ": the network does not fit: each weight takes two cells, and ",
                  "a crossbar has at most ", Counted(limits::kCrossbarCells, "cell"));
  }

  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  request.set_chip(arguments.chip);
  ASSIGN_OR_RETURN(v1::Mapping mapping, call::PlaceNetwork(client, request, console));
  const std::vector<std::string> left_out = model ? model->left_out() : std::vector<std::string>();
  for (const std::string& sentence : left_out) mapping.add_warnings(sentence);
  WarnUnlessItHolds(mapping);
  Record record = MappingRecord(mapping).AddForJson("left_out", left_out);
  if (arguments.effective.empty())
    return Deliver(client, arguments, mapping, {}, nullptr, record, console);

  ASSIGN_OR_RETURN(const v1::Configuration configuration,
                   call::GetConfiguration(client, mapping.id()));
  const std::vector<v1::Layer> held =
      EffectiveLayers(std::vector<v1::Layer>(request.layers().begin(), request.layers().end()),
                      configuration.network());
  RETURN_IF_ERROR(model ? model->WriteWith(held, arguments.effective)
                        : WriteLayerAsMatrix(held[0], arguments.effective));
  record.Add("effective", arguments.effective);
  return Deliver(client, arguments, mapping, {}, nullptr, record, console, &configuration);
}

}  // namespace

absl::Status Place(const Arguments& given, Console& console) {
  Arguments arguments = given;
  RETURN_IF_ERROR(CheckPlaceArguments(arguments));
  return PlacesAsNetwork(arguments) ? PlaceAsNetwork(arguments, console)
                                    : PlacePlainMatrix(arguments, console);
}

}  // namespace nanoate::cli
