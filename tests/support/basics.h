// What all tests and benchmarks use.
#pragma once

#include <stdexcept>
#include <string>

#include "model/base/file.h"
#include "model/base/job.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// For steps that a test takes for granted; the exception fails the test.
inline void Must(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

template <typename T>
T Must(absl::StatusOr<T> result) {
  Must(result.status());
  return *std::move(result);
}

// A message from its JSON or text form.
void ParseProto(absl::string_view text, google::protobuf::Message& message);

template <typename Message>
Message Proto(absl::string_view text) {
  Message message;
  ParseProto(text, message);
  return message;
}

// Each is named after its shape.
v1::Fabric PlaFabric(int blocks, int inputs, int products, int outputs);
v1::Fabric MeshFabric(int rows, int cols, int wires);
v1::Fabric PoolFabric(int components, int circuit_size, int count_limit);
// On to 30,000 ohms, and off from 60,000.
v1::Fabric CrossbarFabric(int rows, int cols, int output_cols = 0, int arrays = 1);

std::string SourcePath(absl::string_view relative);
std::string ProgramPath(absl::string_view name);

// A file of the folder that NANOATE_SHARED names.
bool HasShared();
std::string SharedPath(absl::string_view relative);
#define SKIP_WITHOUT_SHARED() \
  if (!HasShared()) GTEST_SKIP() << "NANOATE_SHARED is not set"

}  // namespace nanoate
