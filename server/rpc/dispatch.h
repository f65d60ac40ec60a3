#pragma once

#include <grpcpp/impl/service_type.h>
#include <memory>
#include <vector>
#include "server/rpc/call.h"

namespace nanoate::rpc {

// A gRPC service for each of ours that the routes belong to.
//
// To gRPC nearly every method is a stream of raw bytes in both directions, which looks the same on
// the wire. A call so reaches us before its request has been read, and its token is checked first.
std::vector<std::unique_ptr<grpc::Service>> MakeGrpcServices(Backend& backend,
                                                             const Routes& routes);

}  // namespace nanoate::rpc
