#pragma once

#include <memory>
#include <string>

#include "server/service/backend.h"

namespace nanoate {

// Serves the read-only pages, /metrics and /results over HTTP, under the same TLS and tokens as
// gRPC.
class Dashboard {
 public:
  static absl::StatusOr<std::unique_ptr<Dashboard>> Start(Backend& backend,
                                                          const ServerOptions& options);
  virtual ~Dashboard() = default;

  virtual const std::string& url() const = 0;
};

}  // namespace nanoate
