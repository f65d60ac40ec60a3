#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "model/defects/defect_map.h"
#include "server/service/backend.h"

namespace nanoate {

// What the dashboard has at each path. Only /metrics and the stream of results (/results and
// /api/results) are a promise to users; the rest is between this class and the scripts in static/.
// Thread-safe.
class Site {
 public:
  using Query = std::map<std::string, std::string>;
  struct Content {
    std::string type;
    std::string body;
  };

  explicit Site(Backend& backend) : backend_(backend) {}

  absl::StatusOr<Content> Get(const std::string& path, Query query);

 private:
  absl::StatusOr<std::shared_ptr<const DefectMap>> MapOf(Query& query);
  absl::StatusOr<Content> Picture(Query& query);
  absl::StatusOr<Content> AsHeavyJob(const char* type,
                                     const std::function<absl::StatusOr<std::string>()>& make);

  Backend& backend_;
  // A reader who zooms asks for the same map again and again.
  std::mutex mutex_;
  std::string shown_description_;
  std::shared_ptr<const DefectMap> shown_;
};

}  // namespace nanoate
