#pragma once

#include <memory>
#include <string>

#include "model/base/status.h"

namespace grpc {
class Channel;
}

namespace nanoate {

struct ServerOptions {
  std::string database;
  // HOST:PORT, where port 0 picks a free one. Empty to serve only within the process.
  std::string listen;
  // Off only for a scratch database that no one opens again.
  bool durable = true;
};

// The whole service, with health checks and reflection. Destroying it lets calls under way finish,
// for a few seconds at most.
class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(const ServerOptions& options);
  ~Server();

  // HOST:PORT, with the port that was picked.
  const std::string& address() const;

  std::shared_ptr<grpc::Channel> InProcessChannel();

 private:
  struct Parts;
  Server();

  std::unique_ptr<Parts> parts_;
};

}  // namespace nanoate
