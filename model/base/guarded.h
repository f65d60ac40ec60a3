// The one exception that the program throws on purpose, and the way back to a status.
#pragma once

#include <exception>
#include <new>
#include "model/base/reason.h"

namespace nanoate {

// Thrown by SQL and by StopIfAbandoned. It lets code say what it does without a check after every
// call.
struct StatusError {
  absl::Status status;
};

inline void ThrowIfError(absl::Status status) {
  if (!status.ok()) throw StatusError{std::move(status)};
}

// Returns what `work` returns, or else what it throws, as a status.
template <typename Work>
absl::Status Guarded(const Work& work) {
  try {
    return work();
  } catch (const StatusError& error) {
    return error.status;
  } catch (const std::bad_alloc&) {
    return Because(v1::ERROR_REASON_OUT_OF_MEMORY, Exhausted("out of memory"));
  } catch (const std::exception& error) {
    return Internal(error.what());
  }
}

}  // namespace nanoate
