#include "server/rpc/listener.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/resource.h>
#include <unistd.h>
#include <cstring>
#include <ctime>
#include <set>
#include <utility>
#include "model/base/log.h"

namespace nanoate::rpc {
namespace {

void SetOption(int socket, int level, int option, int value) {
  setsockopt(socket, level, option, &value, sizeof value);
}

// A new descriptor is the lowest that is free, so its number says how many are taken.
bool LeavesEnoughDescriptors(int descriptor) {
  constexpr rlim_t kReserved = 256;
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  return static_cast<rlim_t>(descriptor) + std::min(kReserved, limit.rlim_cur / 4) < limit.rlim_cur;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Listener>> Listener::Bind(Address address) {
  const auto failure = [text = address.ToString()](const char* cause) {
    return Refused("cannot listen on ", text, ": ", cause,
                   "; is the address ours, and the port free?");
  };
  const std::string host = address.host.starts_with('[')
                               ? address.host.substr(1, address.host.size() - 2)
                               : address.host;
  // Either wildcard stands for both kinds of address.
  const bool everywhere = host == "0.0.0.0" || host == "::";
  const addrinfo hints{.ai_flags = AI_PASSIVE, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(everywhere ? nullptr : host.c_str(), "0", &hints, &found))
    return failure(gai_strerror(error));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, freeaddrinfo);
  std::unique_ptr<Listener> listener(new Listener(std::move(address)));
  std::set<std::string> tried;
  int error = 0;
  for (const addrinfo* entry = found; entry != nullptr; entry = entry->ai_next) {
    if (!tried.emplace(reinterpret_cast<const char*>(entry->ai_addr), entry->ai_addrlen).second)
      continue;
    error = listener->AddSocket(entry->ai_addr, entry->ai_addrlen);
    if (error == EADDRINUSE) return failure(std::strerror(error));
  }
  if (listener->sockets_.empty()) return failure(std::strerror(error));
  return listener;
}

int Listener::AddSocket(const sockaddr* address, socklen_t size) {
  sockaddr_in6 bound{};  // Both kinds have their port in the same place.
  std::memcpy(&bound, address, size);
  bound.sin6_port = htons(address_.port);
  auto* generic = reinterpret_cast<sockaddr*>(&bound);
  const int made = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (made < 0) return errno;
  SetOption(made, SOL_SOCKET, SO_REUSEADDR, 1);
  if (address->sa_family == AF_INET6) SetOption(made, IPPROTO_IPV6, IPV6_V6ONLY, 1);
  if (bind(made, generic, size) != 0 || listen(made, SOMAXCONN) != 0 ||
      getsockname(made, generic, &size) != 0) {
    const int error = errno;
    close(made);
    return error;
  }
  address_.port = ntohs(bound.sin6_port);
  sockets_.push_back(made);
  return 0;
}

Listener::~Listener() {
  stopping_ = true;
  for (const int socket : sockets_) shutdown(socket, SHUT_RDWR);  // Ends the thread's poll.
  if (thread_.joinable()) thread_.join();
  for (const int socket : sockets_) close(socket);
}

void Listener::Start(std::function<void(int, int)> take) {
  thread_ = std::thread([this, take = std::move(take)] {
    std::vector<pollfd> sources;
    for (const int socket : sockets_) sources.push_back({socket, POLLIN, 0});
    while (true) {
      poll(sources.data(), sources.size(), -1);
      if (stopping_) return;
      for (const pollfd& source : sources) {
        if (source.revents != 0) Accept(source.fd, take);
      }
    }
  });
}

void Listener::Accept(int socket, const std::function<void(int, int)>& take) {
  const int connection = accept4(socket, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (connection >= 0 && LeavesEnoughDescriptors(connection)) {
    SetOption(connection, IPPROTO_TCP, TCP_NODELAY, 1);
    return take(socket, connection);
  }
  if (connection >= 0) {
    close(connection);
  } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  } else {
    return;
  }
  const time_t now = std::time(nullptr);
  if (std::exchange(warned_at_, now) != now)
    LogWarning(
        "refusing connections for want of file descriptors; raise the limit, as with LimitNOFILE");
}

}  // namespace nanoate::rpc
