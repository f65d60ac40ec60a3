#pragma once

#include <cstdint>
#include <string>

namespace nanoate {

struct ServerOptions {
  // A SQLite file, or a URL of PostgreSQL.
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
  // It listens for no calls, and only grades dies.
  bool worker = false;
  // For the strategies of all runs; 0 means half of the machine's.
  uint64_t memory_megabytes = 0;
};

}  // namespace nanoate
