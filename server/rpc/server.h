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
  // HOST:PORT of the dashboard, if it is wanted.
  std::string http;

  // PEM files. With a client authority, every client has to show a certificate from it.
  std::string tls_certificate;
  std::string tls_key;
  std::string tls_client_authority;
  // Listen beyond loopback even without TLS and authentication.
  bool insecure = false;

  // Heavy jobs that run at once, and that may wait.
  size_t jobs = 2;
  size_t job_queue = 64;
  // How long calls under way may go on once the server is to stop.
  double drain_seconds = 5;
};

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

  std::shared_ptr<grpc::Channel> InProcessChannel();

 private:
  struct Parts;
  Server();

  std::unique_ptr<Parts> parts_;
};

}  // namespace nanoate
