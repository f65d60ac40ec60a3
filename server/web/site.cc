#include "server/web/site.h"

#include <nlohmann/json.hpp>
#include "model/base/file.h"
#include "model/base/message_file.h"
#include "model/base/text.h"
#include "model/defects/defect_png.h"
#include "model/defects/palette.h"
#include "model/lot/result_json.h"
#include "pictures/mapping_picture.h"
#include "pictures/yield_pictures.h"
#include "server/analysis/lot_analysis.h"
#include "server/mapping/holds.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/feed_store.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/result_store.h"
#include "storage/stores/run_store.h"
#include "storage/stores/tester_store.h"

namespace nanoate {
namespace {

constexpr char kJson[] = "application/json";

absl::StatusOr<Site::Content> StaticFile(const std::string& name) {
  static const std::map<std::string, std::string> files = {
#include "dashboard_files.inc"
  };
  static const std::map<std::string, std::string> types = {
      {".html", "text/html; charset=utf-8"},
      {".js", "text/javascript; charset=utf-8"},
      {".css", "text/css"},
      {".svg", "image/svg+xml"}};
  if (!files.contains(name)) return NotFound("there is no such page");
  return Site::Content{types.at(FileEnding(name)), files.at(name)};
}

template <typename Number>
absl::StatusOr<Number> Parameter(Site::Query& query, const std::string& name) {
  Number number{};
  if (ParseNumber(query[name], number)) return number;
  return Invalid(name, " must be a number, not ", Quote(query[name]));
}

// The scripts ask this first, and use the chip's own name in all their other requests.
absl::StatusOr<v1::GetChipResponse> ChipByNameOrSerial(Sql& sql,
                                                       const v1::GetChipRequest& request) {
  v1::GetChipResponse response;
  ASSIGN_OR_RETURN(*response.mutable_chip(),
                   store::GetChip(sql, store::ChipNamed(sql, request.name())));
  return response;
}

absl::StatusOr<v1::GetFabricResponse> FabricOfChip(Sql& sql, const v1::GetChipRequest& request) {
  v1::GetFabricResponse response;
  ASSIGN_OR_RETURN(*response.mutable_fabric(), store::FabricOf(sql, request.name(), ""));
  return response;
}

absl::StatusOr<v1::WatchRunResponse> Timeline(Sql& sql, const v1::WatchRunRequest& request) {
  constexpr int kAllKept = 20'000;
  v1::WatchRunResponse response;
  ASSIGN_OR_RETURN(*response.mutable_run(), store::GetRun(sql, request.run_id()));
  for (v1::RunEvent& event : store::GetEvents(sql, request.run_id(), 0, kAllKept))
    *response.add_events() = std::move(event);
  return response;
}

absl::StatusOr<v1::ListDieResultsResponse> LatestResults(
    Sql& sql, const v1::ListDieResultsRequest& /*request*/) {
  constexpr int kLatest = 500;
  v1::ListDieResultsResponse response;
  for (v1::DieResult& result : store::LatestResults(sql, kLatest))
    *response.add_results() = std::move(result);
  return response;
}

// So that the scripts have the colours of all other pictures.
std::string PaletteModule() {
  nlohmann::json colours;
  for (const auto& [name, colour] : {std::pair("blue", rgb::kBlue),
                                     {"orange", rgb::kOrange},
                                     {"ink", rgb::kInk},
                                     {"faint", rgb::kFaint}})
    colours[name] = CssColour(colour);
  for (const uint32_t colour : rgb::kOfBins) colours["bins"].push_back(CssColour(colour));
  nlohmann::json legends;
  const google::protobuf::OneofDescriptor& kinds =
      *v1::Fabric::descriptor()->FindOneofByName("kind");
  for (int i = 0; i < kinds.field_count(); ++i) {
    for (const LegendEntry& entry :
         LegendOf(static_cast<v1::Fabric::KindCase>(kinds.field(i)->number()))) {
      legends[kinds.field(i)->name()].push_back(
          nlohmann::json::array({CssColour(entry.colour), entry.meaning}));
    }
  }
  return absl::StrCat("export const COLOURS = ", colours.dump(),
                      ";\nexport const LEGENDS = ", legends.dump(), ";\n");
}

absl::StatusOr<std::string> AnalysisWithCharts(Database& database, Site::Query& query) {
  v1::AnalyzeLotsRequest request;
  request.add_lots(query["lot"]);
  request.set_insertion(query["insertion"]);
  request.set_by(query["by"]);
  ASSIGN_OR_RETURN(const v1::LotAnalysis analysis, AnalyzeLots(database, request));
  return absl::StrCat("{\"analysis\": ", ToJson(analysis),
                      ", \"charts\": ", nlohmann::json(DrawAnalysis(analysis)).dump(), "}");
}

absl::StatusOr<Site::Content> ResultsPage(Database& database, Site::Query& query) {
  // A consumer that misspelt `after` would get the first page for ever, and never know why.
  for (const auto& entry : query) {
    if (entry.first != "after")
      return Invalid("there is no parameter ", Quote(entry.first),
                     "; the only one is after=CURSOR");
  }
  const std::string cursor = query["after"];
  ASSIGN_OR_RETURN(const v1::StreamResultsResponse page,
                   database.Read([&](Sql& sql) { return store::ResultsAfter(sql, cursor); }));
  return Site::Content{kJson, ResultsJson(page)};
}

std::string RequestJson(Site::Query& query) {
  return query.contains("request") ? query["request"] : "{}";
}

// Finding out whether mappings hold takes more than one transaction, so this is no JsonCall.
absl::StatusOr<Site::Content> MappingsPage(Backend& backend, Site::Query& query) {
  v1::ListMappingsRequest request;
  RETURN_IF_ERROR(ParseMessageFile(RequestJson(query), "the request", request));
  ASSIGN_OR_RETURN(v1::ListMappingsResponse page,
                   ListCheckedMappings(backend.database, request, backend.drain));
  // The dashboard shows no tiles, and those of a large network are megabytes of JSON.
  for (v1::Mapping& mapping : *page.mutable_mappings()) {
    if (mapping.has_network()) mapping.mutable_network()->clear_tiles();
  }
  return Site::Content{kJson, ToJson(page)};
}

absl::StatusOr<std::string> MappingPicture(Database& database, uint64_t id) {
  v1::Configuration configuration;
  ASSIGN_OR_RETURN(
      const PackedMap defects, database.Read([&](Sql& sql) -> absl::StatusOr<PackedMap> {
        ASSIGN_OR_RETURN(const v1::Mapping mapping, store::GetMapping(sql, id));
        ASSIGN_OR_RETURN(const std::string bytes, store::GetConfiguration(sql, id));
        Rows::Parse(bytes, configuration);
        const uint32_t version = mapping.spec().defect_map_version();
        if (version == 0) return PackedMap::Exact(DefectMap::Flawless(configuration.fabric()));
        // That version may have been dropped for a Bloom filter.
        const bool kept = store::GetDefectMap(sql, configuration.chip(), version).ok();
        ASSIGN_OR_RETURN(store::StoredMap stored,
                         store::LoadDefectMap(sql, configuration.chip(), kept ? version : 0));
        return std::move(stored.packed);
      }));
  return DrawMapping(configuration, defects);
}

using JsonCall = std::function<absl::StatusOr<std::string>(Sql&, const std::string&)>;

template <typename Request, typename Response>
JsonCall AsJson(absl::StatusOr<Response> (*query)(Sql&, const Request&)) {
  return [query](Sql& sql, const std::string& json) -> absl::StatusOr<std::string> {
    Request request;
    RETURN_IF_ERROR(ParseMessageFile(json, "the request", request));
    ASSIGN_OR_RETURN(const Response response, query(sql, request));
    return ToJson(response);
  };
}

const std::map<std::string, JsonCall>& JsonCalls() {
  static const std::map<std::string, JsonCall> calls = {
      {"/api/testers", AsJson(store::ListTesters)},
      {"/api/runs", AsJson(store::ListRuns)},
      {"/api/timeline", AsJson(Timeline)},
      {"/api/lots", AsJson(store::ListLots)},
      {"/api/lot", AsJson(store::GetLot)},
      {"/api/wafers", AsJson(store::ListWafers)},
      {"/api/dies", AsJson(store::ListDies)},
      {"/api/die", AsJson(store::GetDie)},
      {"/api/latest_results", AsJson(LatestResults)},
      {"/api/chips", AsJson(store::ListChips)},
      {"/api/chip", AsJson(ChipByNameOrSerial)},
      {"/api/fabric", AsJson(FabricOfChip)},
      {"/api/defect_maps", AsJson(store::ListDefectMaps)}};
  return calls;
}

}  // namespace

absl::StatusOr<Site::Content> Site::Get(const std::string& path, Query query) {
  if (const auto call = JsonCalls().find(path); call != JsonCalls().end()) {
    ASSIGN_OR_RETURN(std::string json, backend_.database.Read([&](Sql& sql) {
      return call->second(sql, RequestJson(query));
    }));
    return Content{kJson, std::move(json)};
  }
  if (path == "/results" || path == "/api/results") return ResultsPage(backend_.database, query);
  if (path == "/api/mappings") return MappingsPage(backend_, query);
  if (path == "/metrics") {
    ASSIGN_OR_RETURN(std::string text, backend_.metrics.Scrape(backend_.database, backend_.jobs,
                                                               backend_.runs.memory()));
    return Content{"text/plain; version=0.0.4", std::move(text)};
  }
  if (path == "/map/size") {
    ASSIGN_OR_RETURN(const auto map, MapOf(query));
    const GridSize grid = GridOf(*map);
    return Content{kJson, absl::StrCat("[", grid.width, ", ", grid.height, "]")};
  }
  if (path == "/palette.js") return Content{"text/javascript; charset=utf-8", PaletteModule()};
  if (path == "/analysis")
    return AsHeavyJob(kJson, [&] { return AnalysisWithCharts(backend_.database, query); });
  if (path == "/mapping.svg") {
    ASSIGN_OR_RETURN(const auto id, Parameter<uint64_t>(query, "id"));
    return AsHeavyJob("image/svg+xml", [&] { return MappingPicture(backend_.database, id); });
  }
  if (path == "/map/picture") return Picture(query);
  return StaticFile(path.size() <= 1 ? "index.html" : path.substr(1));
}

absl::StatusOr<Site::Content> Site::AsHeavyJob(
    const char* type, const std::function<absl::StatusOr<std::string>()>& make) {
  Content content{type};
  RETURN_IF_ERROR(backend_.jobs.Run(backend_.drain, [&] {
    ASSIGN_OR_RETURN(content.body, make());
    return absl::OkStatus();
  }));
  return content;
}

absl::StatusOr<std::shared_ptr<const DefectMap>> Site::MapOf(Query& query) {
  ASSIGN_OR_RETURN(const auto version, Parameter<uint32_t>(query, "version"));
  const std::scoped_lock lock(mutex_);
  RETURN_IF_ERROR(backend_.database.Read([&](Sql& sql) {
    const std::string chip = store::ChipNamed(sql, query["chip"]);
    ASSIGN_OR_RETURN(const v1::DefectMap wanted, store::GetDefectMap(sql, chip, version));
    std::string description =
        absl::StrCat(wanted.chip(), "/", wanted.version(), "/",
                     wanted.create_time().SerializeAsString(), "/", query["insertion"]);
    if (description == shown_description_) return absl::OkStatus();
    ASSIGN_OR_RETURN(const store::StoredMap stored,
                     store::LoadInsertionMap(sql, chip, version, query["insertion"]));
    ASSIGN_OR_RETURN(DefectMap map, stored.packed.Unpack());
    shown_ = std::make_shared<const DefectMap>(std::move(map));
    shown_description_ = std::move(description);
    return absl::OkStatus();
  }));
  return shown_;
}

absl::StatusOr<Site::Content> Site::Picture(Query& query) {
  GridView view;
  ASSIGN_OR_RETURN(view.left, Parameter<double>(query, "left"));
  ASSIGN_OR_RETURN(view.top, Parameter<double>(query, "top"));
  ASSIGN_OR_RETURN(view.cells_per_pixel, Parameter<double>(query, "scale"));
  ASSIGN_OR_RETURN(view.width, Parameter<size_t>(query, "width"));
  ASSIGN_OR_RETURN(view.height, Parameter<size_t>(query, "height"));
  ASSIGN_OR_RETURN(const auto map, MapOf(query));
  ASSIGN_OR_RETURN(std::string png, DrawDefects(*map, view));
  return Content{"image/png", std::move(png)};
}

}  // namespace nanoate
