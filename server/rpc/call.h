// One gRPC call, as its handler sees it.
#pragma once

#include <google/protobuf/message.h>
#include <functional>
#include <map>
#include <string>
#include "server/service/backend.h"

namespace nanoate::rpc {

// What a call needs, and what becomes of it.
struct Policy {
  v1::Role role;
  bool logged = false;  // Success goes into the log of changes.
  bool heavy = false;   // It waits its turn among the heavy jobs.
  size_t request_bytes = limits::kPlainRequestBytes;
  // gRPC receives the request before it calls us, which is quicker. It is still parsed only once
  // the token has been checked.
  bool received_first = false;
};

inline constexpr Policy kView{v1::ROLE_VIEWER};
inline constexpr Policy kDrive{v1::ROLE_TESTER};  // The handler logs what is worth it.
inline constexpr Policy kWork{v1::ROLE_TESTER, true};
inline constexpr Policy kInspect{v1::ROLE_ADMIN};
inline constexpr Policy kManage{v1::ROLE_ADMIN, true};

constexpr Policy Heavy(Policy policy) {
  policy.heavy = true;
  return policy;
}

constexpr Policy WithFile(Policy policy) {
  policy.request_bytes = limits::kRequestBytes;
  return policy;
}

constexpr Policy WithObservation(Policy policy) {
  policy.request_bytes = limits::kObservationBytes;
  return policy;
}

constexpr Policy ReceivedFirst(Policy policy) {
  policy.received_first = true;
  return policy;
}

// One call under way, whose caller has been let in. As a job it ends with the call, or with the
// caller's token.
class Call : public Job {
 public:
  // False once the caller has sent all.
  virtual absl::StatusOr<bool> Read(google::protobuf::Message& request) = 0;
  // False if the caller has gone.
  virtual bool Write(const google::protobuf::Message& response) = 0;

  // For a call with one request: reads it, and runs `handle` as the policy says. Then sends
  // `response`, unless that is null.
  virtual absl::Status Answer(google::protobuf::Message& request,
                              const google::protobuf::Message* response,
                              const std::function<absl::Status()>& handle) = 0;

  // For a stream that would go on for long: also not OK once the server is draining.
  virtual absl::Status CheckStream() const = 0;
  virtual void LogChange(const std::string& request) const = 0;
  virtual const store::Caller& caller() const = 0;
};

struct Route {
  Policy policy;
  std::function<absl::Status(Call&)> handle;
};

// By the type of their request.
using Routes = std::map<const google::protobuf::Descriptor*, Route>;

}  // namespace nanoate::rpc
