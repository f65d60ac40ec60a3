#include "server/rpc/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/health_check_service_interface.h>

#include "absl/synchronization/mutex.h"
#include "model/base/address.h"
#include "model/base/file.h"
#include "server/rpc/call.h"
#include "server/web/dashboard.h"
#include "storage/database_file.h"
#include "storage/tester_store.h"

namespace nanoate {
namespace {

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> Credentials(const ServerOptions& options) {
  if (options.tls_certificate.empty()) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions tls;
  auto& identity = tls.pem_key_cert_pairs.emplace_back();
  ASSIGN_OR_RETURN(identity.cert_chain, ReadPem(options.tls_certificate));
  ASSIGN_OR_RETURN(identity.private_key, ReadPem(options.tls_key));
  if (!options.tls_client_authority.empty()) {
    ASSIGN_OR_RETURN(tls.pem_root_certs, ReadPem(options.tls_client_authority));
    tls.client_certificate_request = GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY;
  }
  return grpc::SslServerCredentials(tls);
}

void Tune(grpc::ServerBuilder& builder) {
  builder.SetMaxReceiveMessageSize(limits::kRequestBytes);
  // Else a second server on the same port would silently get half of the calls.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  // Each call under way has a thread. Pings free those of testers that have vanished.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 120'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 600'000);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(limits::kCallsAtOnce));
  // Idle threads stay, since starting one costs more than a step.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 512);
}

// Refuses options that would open the server to the network unguarded.
absl::Status CheckExposure(const ServerOptions& options, bool has_tokens) {
  const bool tls = !options.tls_certificate.empty();
  const bool mutual = !options.tls_client_authority.empty();
  if (tls == options.tls_key.empty() || (mutual && !tls))
    return Invalid("TLS needs both --tls-cert and --tls-key");
  for (const std::string& text : {options.listen, options.http}) {
    if (text.empty()) continue;
    ASSIGN_OR_RETURN(const Address address, ParseAddress(text));
    if (address.IsLoopback() || options.insecure || (tls && (mutual || has_tokens))) continue;
    return Invalid(
        "refusing to listen on ", text, ", beyond loopback, without TLS and authentication; ",
        tls ? "" : "give --tls-cert and --tls-key, and ",
        "create a token (nanoate token create) or give --tls-client-ca; or else say --insecure");
  }
  return absl::OkStatus();
}

}  // namespace

struct Server::Parts {
  absl::Status Open(const ServerOptions& options);
  absl::Status Listen(const ServerOptions& options);

  std::optional<ServerLock> lock;
  std::unique_ptr<Database> database;
  std::unique_ptr<Backend> backend;
  rpc::Services services;
  std::unique_ptr<grpc::Server> server;
  std::unique_ptr<Dashboard> dashboard;
  std::string address;
  std::chrono::milliseconds drain{};
};

absl::Status Server::Parts::Open(const ServerOptions& options) {
  // What no token could mend is refused before a database is created.
  RETURN_IF_ERROR(CheckExposure(options, true));
  if (!options.listen.empty() && !options.database.empty()) {
    ASSIGN_OR_RETURN(ServerLock taken, ServerLock::Take(options.database));
    lock.emplace(std::move(taken));
  }
  ASSIGN_OR_RETURN(database, Database::Open(options.database, {.durable = options.durable}));
  backend = std::make_unique<Backend>(*database, options);
  if (options.listen.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const bool has_tokens, backend->access.NeedsTokens());
  RETURN_IF_ERROR(CheckExposure(options, has_tokens));
  // A server on a full disk still has to start, so that it can be read.
  database->Write([](Sql& sql) { store::RenewAllLeases(sql); }).IgnoreError();
  backend->grader.Wake();
  return absl::OkStatus();
}

absl::Status Server::Parts::Listen(const ServerOptions& options) {
  for (const auto add : {rpc::AddCatalogServices, rpc::AddRunService, rpc::AddMappingServices,
                         rpc::AddFloorServices, rpc::AddAdminService}) {
    add(*backend, services);
  }
  grpc::ServerBuilder builder;
  for (const auto& service : services) builder.RegisterService(service.get());
  Tune(builder);
  Address bound;
  if (!options.listen.empty()) {
    ASSIGN_OR_RETURN(bound, ParseAddress(options.listen));
    ASSIGN_OR_RETURN(auto credentials, Credentials(options));
    builder.AddListeningPort(options.listen, std::move(credentials), &bound.port);
  }
  server = builder.BuildAndStart();
  if (server == nullptr) {
    return Refused("cannot listen on ", options.listen, "; is the address ours, and the port free",
                   options.tls_key.empty() ? "?" : ", and does the key fit the certificate?");
  }
  address = bound.ToString();
  drain = std::chrono::milliseconds(static_cast<int64_t>(1000 * options.drain_seconds));
  if (options.http.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(dashboard, Dashboard::Start(*backend, options));
  return absl::OkStatus();
}

Server::Server() : parts_(std::make_unique<Parts>()) {}

Server::~Server() {
  if (parts_->server == nullptr) return;
  parts_->backend->draining = true;
  parts_->server->GetHealthCheckService()->Shutdown();
  parts_->server->Shutdown(std::chrono::system_clock::now() + parts_->drain);
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options) {
  static std::once_flag plugins;
  std::call_once(plugins, [] {
    grpc::EnableDefaultHealthCheckService(true);
    // Debian's Abseil has this debugging aid on, which slows each of gRPC's locks.
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  });
  std::unique_ptr<Server> server(new Server());
  RETURN_IF_ERROR(server->parts_->Open(options));
  RETURN_IF_ERROR(server->parts_->Listen(options));
  return server;
}

const std::string& Server::address() const { return parts_->address; }

std::string Server::url() const { return parts_->dashboard ? parts_->dashboard->url() : ""; }

std::shared_ptr<grpc::Channel> Server::InProcessChannel() {
  return parts_->server->InProcessChannel({});
}

}  // namespace nanoate
