#include <grpc/support/log.h>

#include <csignal>
#include <iostream>

#include "client/cli/syntax/syntax.h"

int main(int argc, char** argv) {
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
