#pragma once

#include <sys/socket.h>
#include <atomic>
#include <functional>
#include <memory>
#include <thread>
#include <vector>
#include "model/base/address.h"

namespace nanoate::rpc {

// Accepts connections in gRPC's place. gRPC's own listener takes the last descriptor, and after its
// first failure never accepts again. This one keeps some for the database and the tools, and goes
// on.
class Listener {
 public:
  static absl::StatusOr<std::unique_ptr<Listener>> Bind(Address address);
  ~Listener();

  // With the port that was picked.
  const Address& address() const { return address_; }

  // `take` gets the listening socket and the new one, which is then its own.
  void Start(std::function<void(int, int)> take);

 private:
  explicit Listener(Address address) : address_(std::move(address)) {}

  // Returns 0 or an errno.
  int AddSocket(const sockaddr* address, socklen_t size);
  void Accept(int socket, const std::function<void(int, int)>& take);

  Address address_;
  std::vector<int> sockets_;
  std::atomic<bool> stopping_ = false;
  time_t warned_at_ = 0;
  std::thread thread_;
};

}  // namespace nanoate::rpc
