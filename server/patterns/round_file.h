// The scans of one round: the port's start, a canary, and then each step with a canary behind it.
// The steps expect what a flawless chip answers. The canaries differ from file to file and from
// place to place, so a log that is cut short, or that comes from other patterns, lacks some of
// them.
#pragma once

#include <string>
#include <vector>

#include "model/patterns/fail_log.h"
#include "model/port/scan.h"
#include "server/patterns/file_setup.h"

namespace nanoate {

class RoundFile {
 public:
  // Fills in the header's fingerprint. The file refers to the steps, so they must outlive it.
  static absl::StatusOr<RoundFile> Of(const v1::Fabric& fabric, v1::PatternHeader header,
                                      std::vector<const v1::Step*> steps);

  const v1::PatternHeader& header() const { return header_; }
  const TestPort& port() const { return port_; }
  uint64_t reconfigurations() const { return steps_.size(); }
  uint64_t Cycles() const;

  // The result refers to this file.
  ScanSource Scans() const;

  // What the chip answered to each step.
  std::vector<std::string> AnswersIn(CapturedBits& captured) const;

 private:
  RoundFile(v1::Fabric fabric, v1::PatternHeader header, TestPort port,
            std::vector<const v1::Step*> steps)
      : fabric_(std::move(fabric)),
        header_(std::move(header)),
        port_(std::move(port)),
        steps_(std::move(steps)) {}

  uint64_t KeyOfCanary(size_t number) const;

  v1::Fabric fabric_;
  v1::PatternHeader header_;
  TestPort port_;
  std::vector<const v1::Step*> steps_;
};

}  // namespace nanoate
