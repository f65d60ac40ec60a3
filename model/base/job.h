#pragma once

#include <cstdint>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace nanoate {

// How long work hears that it should stop, and tells how far it is. Safe to call from any thread.
// The base class never stops and tells no one.
class Job {
 public:
  virtual ~Job() = default;

  // Not OK once the caller has cancelled or its deadline has passed.
  virtual absl::Status Check() const { return absl::OkStatus(); }

  // `total` is 0 where it is not known.
  virtual void Report(absl::string_view /*stage*/, uint64_t /*done*/, uint64_t /*total*/) const {}
};

}  // namespace nanoate
