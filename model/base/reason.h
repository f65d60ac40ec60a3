// Why an error happened, for programs; error.proto has the list. No code goes by an error's text.
#pragma once

#include <string>
#include "model/base/status.h"
#include "nanoate/v1/error.pb.h"

namespace nanoate {

// The same error with a reason, which At and gRPC pass on. OK stays OK.
absl::Status Because(v1::ErrorReason reason, absl::Status status);

// ERROR_REASON_UNSPECIFIED if it has none.
v1::ErrorReason ReasonOf(const absl::Status& status);

// "DOES_NOT_FIT"; for an error without a reason, the name of its code.
std::string ReasonName(const absl::Status& status);

// gRPC's binary details of an error, and the way back.
std::string ErrorDetails(const absl::Status& status);
absl::Status WithErrorDetails(absl::Status status, const std::string& details);

// "the circuit does not fit: ...". The chip is at fault, not time or a tool.
template <typename... Parts>
absl::Status Misfit(const Parts&... parts) {
  return Because(v1::ERROR_REASON_DOES_NOT_FIT, Exhausted(parts...));
}

inline bool IsMisfit(const absl::Status& status) {
  return ReasonOf(status) == v1::ERROR_REASON_DOES_NOT_FIT;
}

}  // namespace nanoate
