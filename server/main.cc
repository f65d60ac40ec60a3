#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>

#include "server/rpc/server.h"

namespace {

int Serve(int argc, char** argv) {
  nanoate::ServerOptions options{.database = "nanoate.db", .listen = "127.0.0.1:7345"};
  CLI::App app("The nanoate service: a tester's controller for defective nanoscale chips.",
               "nanoate-server");
  app.option_defaults()->always_capture_default();
  app.set_version_flag("--version", "nanoate-server " NANOATE_VERSION);
  app.add_option("--db", options.database, "The SQLite database; created if missing")
      ->type_name("FILE");
  app.add_option("--listen", options.listen, "Where to serve gRPC; port 0 picks a free one")
      ->type_name("HOST:PORT");
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }

  // Blocked before any thread starts, so that only sigwait sees them.
  sigset_t stop;
  sigemptyset(&stop);
  sigaddset(&stop, SIGINT);
  sigaddset(&stop, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &stop, nullptr);

  const auto server = nanoate::Server::Start(options);
  if (!server.ok()) {
    std::cerr << "nanoate-server: " << server.status().message() << '\n';
    return absl::IsInvalidArgument(server.status()) ? 2 : 1;
  }
  std::cout << "listening on " << (*server)->address() << std::endl;
  int received = 0;
  sigwait(&stop, &received);
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return Serve(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "nanoate-server: " << error.what() << '\n';
    return 1;
  }
}
