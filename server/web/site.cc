#include "server/web/site.h"

#include "model/base/file.h"
#include "model/base/message_file.h"
#include "model/base/text.h"
#include "model/defects/defect_png.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/lot_store.h"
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
      {"/api/chips", AsJson(store::ListChips)},
      {"/api/fabric", AsJson(FabricOfChip)},
      {"/api/defect_maps", AsJson(store::ListDefectMaps)},
      {"/api/mappings", AsJson(store::ListMappings)}};
  return calls;
}

}  // namespace

absl::StatusOr<Site::Content> Site::Get(const std::string& path, Query query) {
  if (const auto call = JsonCalls().find(path); call != JsonCalls().end()) {
    ASSIGN_OR_RETURN(std::string json, backend_.database.Read([&](Sql& sql) {
      return call->second(sql, query.contains("request") ? query["request"] : "{}");
    }));
    return Content{kJson, std::move(json)};
  }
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
  if (path == "/map/picture") return Picture(query);
  return StaticFile(path.size() <= 1 ? "index.html" : path.substr(1));
}

absl::StatusOr<std::shared_ptr<const DefectMap>> Site::MapOf(Query& query) {
  ASSIGN_OR_RETURN(const auto version, Parameter<uint32_t>(query, "version"));
  const std::scoped_lock lock(mutex_);
  RETURN_IF_ERROR(backend_.database.Read([&](Sql& sql) {
    ASSIGN_OR_RETURN(const v1::DefectMap wanted, store::GetDefectMap(sql, query["chip"], version));
    std::string description = absl::StrCat(wanted.chip(), "/", wanted.version(), "/",
                                           wanted.create_time().SerializeAsString());
    if (description == shown_description_) return absl::OkStatus();
    ASSIGN_OR_RETURN(const store::StoredMap stored,
                     store::LoadDefectMap(sql, query["chip"], version));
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
