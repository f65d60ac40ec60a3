#include "server/rpc/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/health_check_service_interface.h>

#include "model/base/address.h"
#include "model/base/limits.h"
#include "server/rpc/call.h"

namespace nanoate {

struct Server::Parts {
  std::unique_ptr<Database> database;
  std::unique_ptr<Runs> runs;
  std::unique_ptr<rpc::Backend> backend;
  rpc::Services services;
  std::unique_ptr<grpc::Server> server;
  std::string address;
};

Server::Server() : parts_(std::make_unique<Parts>()) {}

Server::~Server() {
  if (parts_->server == nullptr) return;
  parts_->server->GetHealthCheckService()->Shutdown();
  parts_->server->Shutdown(std::chrono::system_clock::now() + std::chrono::seconds(5));
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options) {
  static std::once_flag plugins;
  std::call_once(plugins, [] {
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  });
  Address address;
  if (!options.listen.empty()) {
    ASSIGN_OR_RETURN(address, ParseAddress(options.listen));
  }
  std::unique_ptr<Server> server(new Server());
  Parts& parts = *server->parts_;
  ASSIGN_OR_RETURN(parts.database, Database::Open(options.database, {.durable = options.durable}));
  parts.runs = std::make_unique<Runs>(*parts.database);
  parts.backend = std::make_unique<rpc::Backend>(rpc::Backend{*parts.database, *parts.runs});
  rpc::AddCatalogServices(*parts.backend, parts.services);
  rpc::AddRunService(*parts.backend, parts.services);
  rpc::AddMappingService(*parts.backend, parts.services);
  rpc::AddAnalysisService(parts.services);

  grpc::ServerBuilder builder;
  for (const auto& service : parts.services) builder.RegisterService(service.get());
  builder.SetMaxReceiveMessageSize(limits::kRequestBytes);
  // Else a second server on the same port would silently get half of the calls.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  if (!options.listen.empty()) {
    builder.AddListeningPort(options.listen, grpc::InsecureServerCredentials(), &address.port);
  }
  parts.server = builder.BuildAndStart();
  if (parts.server == nullptr) {
    return Refused("cannot listen on ", options.listen,
                   "; is the address ours, and the port free?");
  }
  parts.address = address.ToString();
  return server;
}

const std::string& Server::address() const { return parts_->address; }

std::shared_ptr<grpc::Channel> Server::InProcessChannel() {
  return parts_->server->InProcessChannel({});
}

}  // namespace nanoate
