#pragma once

#include <memory>
#include <string>

#include <vector>
#include "model/base/status.h"
#include "server/service/options.h"

namespace grpc {
class Channel;
}

namespace nanoate {

// The whole service, with health checks and reflection. Destroying it drains it: no new call is
// taken, streams end after their present step, and other calls may finish.
class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(const ServerOptions& options);
  ~Server();

  // HOST:PORT, with the port that was picked.
  const std::string& address() const;
  // The dashboard's URL, if there is one.
  std::string url() const;

  // Of opening the database.
  const std::vector<std::string>& warnings() const;

  std::shared_ptr<grpc::Channel> InProcessChannel();

 private:
  struct Parts;
  Server();

  std::unique_ptr<Parts> parts_;
};

}  // namespace nanoate
