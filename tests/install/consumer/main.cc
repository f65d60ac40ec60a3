// A user's program: prints the names of a server's fabrics.
#include <iostream>

#include "client/connection/client.h"
#include "nanoate/v1/fabric.pb.h"

int main(int argc, char** argv) {
  using namespace nanoate;
  const absl::StatusOr<Client> client = Client::Connect(argc > 1 ? argv[1] : "127.0.0.1:7345");
  const auto list = client.ok() ? client->List<v1::ListFabricsResponse>(v1::ListFabricsRequest())
                                : client.status();
  if (!list.ok()) {
    std::cerr << list.status().message() << '\n';
    return 1;
  }
  for (const v1::Fabric& fabric : list->fabrics()) std::cout << fabric.name() << '\n';
}
