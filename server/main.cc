#include <grpc/support/log.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>

#include <sys/resource.h>
#include "model/base/log.h"
#include "model/base/text.h"
#include "server/server.h"

namespace {

// Reads a configuration file in any encoding that an editor saves.
class AnyTextConfig : public CLI::ConfigTOML {
 public:
  std::vector<CLI::ConfigItem> from_config(std::istream& input) const override {
    const std::string bytes(std::istreambuf_iterator<char>(input), {});
    const absl::StatusOr<std::string> text = nanoate::DecodeText(bytes, "--config");
    if (!text.ok()) throw CLI::ConfigError(std::string(text.status().message()));
    std::istringstream decoded(*text);
    return CLI::ConfigTOML::from_config(decoded);
  }
};

void AddOptions(CLI::App& app, nanoate::ServerOptions& options) {
  const auto add = [&](const char* name, const char* type, auto& value, const char* help) {
    return app.add_option(name, value, help)->type_name(type)->capture_default_str();
  };
  app.set_version_flag("--version", "nanoate-server " NANOATE_VERSION);
  app.set_config("--config", "", "A file of these options, as lines of NAME = VALUE")
      ->type_name("FILE");
  app.config_formatter(std::make_shared<AnyTextConfig>());
  app.allow_config_extras(CLI::config_extras_mode::error);
  add("--db", "FILE|URL", options.database,
      "A SQLite file, created if missing, or postgresql://HOST/DATABASE");
  add("--listen", "HOST:PORT", options.listen, "Where to serve gRPC; port 0 picks a free one");
  add("--http", "HOST:PORT", options.http, "Where to serve the dashboard and /metrics");
  add("--tls-cert", "FILE", options.tls_certificate, "The server's certificate chain, as PEM");
  add("--tls-key", "FILE", options.tls_key, "Its private key, as PEM");
  add("--tls-client-ca", "FILE", options.tls_client_authority,
      "Admit only clients with a certificate from this authority");
  app.add_flag("--insecure", options.insecure,
               "Listen beyond loopback even without TLS and authentication");
  add("--jobs", "N", options.jobs, "Heavy jobs, such as mappings, that run at once")
      ->check(CLI::Range(1, 1024).description(""));
  add("--job-queue", "N", options.job_queue, "Heavy jobs that may wait")
      ->check(CLI::Range(0, 1024).description(""));
  app.add_flag("--worker", options.worker, "Take no calls; only map and grade the dies of lots");
  add("--memory", "MB", options.memory_megabytes,
      "For all runs under way; 0 means half of the machine's")
      ->check(CLI::Range(0, 100'000'000).description(""));
  add("--drain-seconds", "N", options.drain_seconds, "How long calls may go on after SIGTERM")
      ->check(CLI::Range(0.0, 86400.0).description(""));
}

std::string Unexpected(const CLI::App& app) {
  const std::vector<std::string> words = app.remaining();
  return words.empty() ? "unexpected argument"
                       : "unexpected " + nanoate::QuoteWithoutPassword(words[0]);
}

// Each connection takes one.
void AllowAllDescriptors() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

int Serve(int argc, char** argv) {
  nanoate::ServerOptions options{
      .database = "nanoate.db", .listen = "127.0.0.1:7345", .drain_seconds = 20};
  CLI::App app("The nanoate service: a tester's controller for defective nanoscale chips.",
               "nanoate-server");
  AddOptions(app, options);
  try {
    app.parse(argc, argv);
    if (options.listen.empty()) throw CLI::ValidationError("--listen needs HOST:PORT");
    if (options.worker) options.listen.clear();
  } catch (const CLI::ExtrasError&) {
    // Without the words, which may be a URL with its password.
    std::cerr << "nanoate-server: " << Unexpected(app) << "; see --help\n";
    return 2;
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }

  // Blocked before any thread starts, so that only sigwait sees them.
  sigset_t stop;
  sigemptyset(&stop);
  sigaddset(&stop, SIGINT);
  sigaddset(&stop, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &stop, nullptr);
  // A file past its quota, or a browser that has left, is an error of one call.
  std::signal(SIGXFSZ, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  AllowAllDescriptors();
  nanoate::StartLog();
  if (std::getenv("GRPC_VERBOSITY") == nullptr) {
    gpr_set_log_function([](gpr_log_func_args* line) { nanoate::LogWarning(line->message); });
  }

  auto server = nanoate::Server::Start(options);
  if (!server.ok()) {
    std::cerr << "nanoate-server: " << nanoate::Printable(server.status().message()) << '\n';
    return absl::IsInvalidArgument(server.status()) ? 2 : 1;
  }
  for (const std::string& warning : (*server)->warnings()) nanoate::LogWarning(warning);
  std::cout << (options.worker ? "working" : "listening on " + (*server)->address()) << '\n';
  if (!options.http.empty()) std::cout << "dashboard at " << (*server)->url() << '\n';
  std::cout.flush();
  int received = 0;
  sigwait(&stop, &received);
  nanoate::Log("draining");
  server->reset();
  nanoate::Log("stopped");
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
