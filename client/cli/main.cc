#include <grpc/support/log.h>

#include <csignal>
#include <iostream>

#include <fcntl.h>
#include "client/cli/syntax/syntax.h"
#include "model/base/leftovers.h"

int main(int argc, char** argv) {
  // Else the first file that we open would take the place of a closed stream, and get what is
  // printed.
  for (int stream = 0; stream <= 2; ++stream) {
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", O_RDONLY);
  }
  nanoate::RemoveLeftoversOnSignals();
  // gRPC's own log only repeats, less clearly, the status that we report.
  if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function([](gpr_log_func_args*) {});
  std::signal(SIGXFSZ, SIG_IGN);  // A file past its quota is then an error that we can report.
  try {
    return nanoate::cli::RunCommandLine(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "nanoate: " << error.what() << '\n';
    return 1;
  }
}
