// What the pattern files of rounds and of mappings have in common.
#pragma once

#include <string>

#include "model/port/test_port.h"
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/patterns.pb.h"

namespace nanoate {

// The port as the header's file drives it. Refuses a fabric that has no test port.
absl::StatusOr<TestPort> PortOfFile(const v1::Fabric& fabric, const v1::PatternHeader& header);

// Works out PatternHeader.fingerprint, a step at a time. It covers whom the file is for as well,
// since two meshes can get the same steps in round 2, and must still not pass for each other.
class FileFingerprint {
 public:
  FileFingerprint(const v1::Fabric& fabric, v1::PatternHeader header, const TestPort& port);

  void Add(const v1::Step& step);
  const std::string& value() const { return value_; }

 private:
  std::string value_;
};

}  // namespace nanoate
