// What a program must not leave behind when it is interrupted. Thread-safe.
#pragma once

#include <sys/types.h>
#include <string>

namespace nanoate {

// Temporary files and folders, and child processes, from their creation until they are gone.
void AddLeftover(const std::string& path);
void ForgetLeftover(const std::string& path);
void AddLeftover(pid_t child);
void ForgetLeftover(pid_t child);

// From now on SIGINT, SIGTERM and SIGHUP remove them, and then end the program as they would have.
// Call it before any thread starts.
void RemoveLeftoversOnSignals();

}  // namespace nanoate
