// Lets every call take a chip's serial number in place of its name.
#pragma once

#include <concepts>
#include <string>

#include "model/base/text.h"
#include "nanoate/v1/chip.pb.h"
#include "storage/database.h"
#include "storage/stores/chip_store.h"

namespace nanoate::rpc {

// The field in which a request names a chip; null if it names none.
template <typename Request>
std::string* ChipNameIn(Request& request) {
  if constexpr (std::same_as<Request, v1::GetChipRequest>) {
    return request.mutable_name();
  } else if constexpr (requires { request.chip().empty(); }) {
    return request.chip().empty() ? nullptr : request.mutable_chip();
  } else if constexpr (requires { request.spec().chip(); }) {
    return request.mutable_spec()->mutable_chip();
  } else {
    return nullptr;
  }
}

template <typename Request>
absl::Status ResolveSerial(Database& database, Request& request) {
  std::string* const name = ChipNameIn(request);
  if (name == nullptr) return absl::OkStatus();
  RETURN_IF_ERROR(CheckName("chip", *name));
  return database.Read([&](Sql& sql) { *name = store::ChipNamed(sql, *name); });
}

}  // namespace nanoate::rpc
