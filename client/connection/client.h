#pragma once

#include <google/protobuf/message.h>

#include <chrono>
#include <memory>
#include <string>

#include <functional>
#include "model/base/job.h"
#include "model/base/status.h"

namespace grpc {
class Channel;
}

namespace nanoate {

// A streaming call. Destroying it before Finish cancels it.
class Stream {
 public:
  virtual ~Stream() = default;

  // Both return false once the call has ended; Finish then says how.
  virtual bool Write(const google::protobuf::Message& request) = 0;
  virtual bool Read(google::protobuf::Message& response) = 0;
  virtual absl::Status Finish() = 0;
};

// How a client and its server know each other.
struct Credentials {
  std::string token;
  // Use TLS, and trust the system's authorities. Each of the PEM files below also turns TLS on.
  bool tls = false;
  std::string authority;
  std::string certificate;
  std::string key;
  // Send the token beyond loopback even without TLS.
  bool insecure = false;
};

// Calls any RPC of the service. Each request type belongs to one RPC, so the type selects it, and
// callers need none of gRPC's headers. Thread-safe, and cheap to copy.
class Client {
 public:
  explicit Client(std::shared_ptr<grpc::Channel> channel);

  // Connects when the first call is made. `address` is HOST:PORT, or several of them with commas,
  // for servers that share a database.
  static absl::StatusOr<Client> Connect(const std::string& address,
                                        const Credentials& credentials = {});

  // A client whose calls each have this long.
  Client WithTimeout(std::chrono::milliseconds timeout) const;

  absl::Status Call(const google::protobuf::Message& request,
                    google::protobuf::Message& response) const;

  template <typename Response>
  absl::StatusOr<Response> Call(const google::protobuf::Message& request) const {
    Response response;
    RETURN_IF_ERROR(Call(request, response));
    return response;
  }

  // All the pages of a list, merged.
  template <typename Response, typename Request>
  absl::StatusOr<Response> List(Request request) const {
    Response all;
    request.set_page_size(1000);
    do {
      ASSIGN_OR_RETURN(Response page, Call<Response>(request));
      request.set_page_token(std::exchange(*page.mutable_next_page_token(), ""));
      all.MergeFrom(page);
    } while (!request.page_token().empty());
    return all;
  }

  // With several servers: runs `attempt`, and runs it again on the next one whenever its server or
  // their database is lost, until none has answered for a minute. Call does this by itself; it is
  // for streams. With one server it runs `attempt` once.
  absl::Status WithFailover(const std::function<absl::Status(const Client&)>& attempt,
                            const Job& job = Job()) const;

  // Begins a streaming call with its first, or only, request.
  std::unique_ptr<Stream> Open(const google::protobuf::Message& request) const;

  // The pieces of an export, joined.
  template <typename Piece>
  absl::StatusOr<std::string> Download(const google::protobuf::Message& request) const {
    std::string data;
    RETURN_IF_ERROR(WithFailover([&](const Client& client) {
      data.clear();
      const std::unique_ptr<Stream> stream = client.Open(request);
      for (Piece piece; stream->Read(piece);) data += piece.data();
      return stream->Finish();
    }));
    return data;
  }

 private:
  class Exchange;

  struct Servers;

  std::shared_ptr<Servers> servers_;
  std::string token_;
  std::chrono::milliseconds timeout_{0};  // 0: none.
};

}  // namespace nanoate
