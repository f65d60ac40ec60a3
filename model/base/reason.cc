#include "model/base/reason.h"

#include "absl/strings/cord.h"

namespace nanoate {
namespace {

constexpr char kErrorInfoType[] = "type.googleapis.com/google.rpc.ErrorInfo";
constexpr char kErrorDomain[] = "nanoate";
constexpr absl::string_view kReasonPrefix = "ERROR_REASON_";

// Empty if there is none. A newer server's may be unknown to us.
std::string GivenReason(const absl::Status& status) {
  const auto payload = status.GetPayload(kErrorInfoType);
  v1::ErrorInfo info;
  return payload && info.ParseFromString(std::string(*payload)) ? info.reason() : "";
}

std::string SerialisedInfo(const std::string& reason) {
  v1::ErrorInfo info;
  info.set_reason(reason);
  info.set_domain(kErrorDomain);
  return info.SerializeAsString();
}

}  // namespace

absl::Status Because(v1::ErrorReason reason, absl::Status status) {
  if (reason == v1::ERROR_REASON_UNSPECIFIED) return status;
  status.SetPayload(
      kErrorInfoType,
      absl::Cord(SerialisedInfo(v1::ErrorReason_Name(reason).substr(kReasonPrefix.size()))));
  return status;
}

v1::ErrorReason ReasonOf(const absl::Status& status) {
  v1::ErrorReason reason = v1::ERROR_REASON_UNSPECIFIED;
  if (!status.ok())
    v1::ErrorReason_Parse(absl::StrCat(kReasonPrefix, GivenReason(status)), &reason);
  return reason;
}

std::string ReasonName(const absl::Status& status) {
  std::string given = GivenReason(status);
  return given.empty() ? absl::StatusCodeToString(status.code()) : given;
}

std::string ErrorDetails(const absl::Status& status) {
  v1::ErrorStatus details;
  details.set_code(status.raw_code());
  details.set_message(std::string(status.message()));
  google::protobuf::Any& info = *details.add_details();
  info.set_type_url(kErrorInfoType);
  info.set_value(SerialisedInfo(ReasonName(status)));
  return details.SerializeAsString();
}

absl::Status WithErrorDetails(absl::Status status, const std::string& details) {
  v1::ErrorStatus parsed;
  if (!parsed.ParseFromString(details)) return status;
  for (const google::protobuf::Any& detail : parsed.details()) {
    if (detail.type_url() == kErrorInfoType)
      status.SetPayload(kErrorInfoType, absl::Cord(detail.value()));
  }
  return status;
}

}  // namespace nanoate
