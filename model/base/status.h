// Early returns for absl::Status, and the errors that the whole program shares.
#pragma once

#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"

#define RETURN_IF_ERROR(expression)                                            \
  do {                                                                         \
    if (absl::Status failure_ = (expression); !failure_.ok()) return failure_; \
  } while (false)

#define NANOATE_JOIN_(a, b) a##b
#define NANOATE_JOIN(a, b) NANOATE_JOIN_(a, b)
#define NANOATE_ASSIGN_OR_RETURN(holder, target, expression) \
  auto holder = (expression);                                \
  if (!holder.ok()) return holder.status();                  \
  target = *std::move(holder)
#define ASSIGN_OR_RETURN(target, expression) \
  NANOATE_ASSIGN_OR_RETURN(NANOATE_JOIN(result_, __COUNTER__), target, expression)

namespace nanoate {

template <typename... Parts>
absl::Status Invalid(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

// Bad input at a line of a file: "alu.blif:41: ...".
template <typename... Parts>
absl::Status InvalidAt(absl::string_view file, size_t line, const Parts&... parts) {
  return Invalid(file, ":", line, ": ", parts...);
}

template <typename... Parts>
absl::Status NotFound(const Parts&... parts) {
  return absl::NotFoundError(absl::StrCat(parts...));
}

// The request is sound, but does not suit the present state.
template <typename... Parts>
absl::Status Refused(const Parts&... parts) {
  return absl::FailedPreconditionError(absl::StrCat(parts...));
}

// The job cannot be done with the chip, the time or the space at hand.
template <typename... Parts>
absl::Status Exhausted(const Parts&... parts) {
  return absl::ResourceExhaustedError(absl::StrCat(parts...));
}

template <typename... Parts>
absl::Status Internal(const Parts&... parts) {
  return absl::InternalError(absl::StrCat(parts...));
}

// The same status, with the place that it concerns in front.
inline absl::Status At(absl::string_view place, const absl::Status& status) {
  if (status.ok()) return status;
  absl::Status placed(status.code(), absl::StrCat(place, ": ", status.message()));
  status.ForEachPayload(
      [&](absl::string_view type, const absl::Cord& payload) { placed.SetPayload(type, payload); });
  return placed;
}

}  // namespace nanoate
