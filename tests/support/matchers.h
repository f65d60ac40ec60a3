#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/match.h"
#include "tests/support/basics.h"

namespace nanoate {

using Code = absl::StatusCode;
using testing::HasSubstr;

inline testing::AssertionResult Fails(const absl::Status& status, Code code,
                                      absl::string_view text = "") {
  if (status.code() == code && absl::StrContains(status.message(), text)) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "got " << status.ToString() << ", wanted " << text;
}

template <typename T>
testing::AssertionResult Fails(const absl::StatusOr<T>& result, Code code,
                               absl::string_view text = "") {
  return Fails(result.status(), code, text);
}

template <typename Result>
testing::AssertionResult IsInvalid(const Result& result, absl::string_view text) {
  return Fails(result, Code::kInvalidArgument, text);
}

}  // namespace nanoate
