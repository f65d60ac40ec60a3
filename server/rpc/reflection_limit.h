#pragma once

namespace grpc {
class ServerBuilder;
}

namespace nanoate::rpc {

// gRPC's reflection needs no token, and each of its streams holds a thread. This ends the oldest
// stream when there are too many, so that idle ones lock nobody out.
void LimitReflection(grpc::ServerBuilder& builder);

}  // namespace nanoate::rpc
