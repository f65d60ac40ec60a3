#include "server/patterns/round_file.h"

#include "model/base/abandon.h"
#include "model/base/text.h"
#include "model/port/flawless.h"

namespace nanoate {

absl::StatusOr<RoundFile> RoundFile::Of(const v1::Fabric& fabric, v1::PatternHeader header,
                                        std::vector<const v1::Step*> steps) {
  ASSIGN_OR_RETURN(TestPort port, PortOfFile(fabric, header));
  FileFingerprint fingerprint(fabric, header, port);
  for (const v1::Step* step : steps) {
    StopIfAbandoned();
    RETURN_IF_ERROR(port.CheckStep(*step));
    fingerprint.Add(*step);
  }
  header.set_fingerprint(fingerprint.value());
  return RoundFile(fabric, std::move(header), std::move(port), std::move(steps));
}

uint64_t RoundFile::KeyOfCanary(size_t number) const {
  constexpr size_t kDigitsOfKey = 16;
  const std::string digits = Fingerprint(absl::StrCat(header_.fingerprint(), " ", number));
  return std::stoull(digits.substr(0, kDigitsOfKey), nullptr, 16);
}

uint64_t RoundFile::Cycles() const {
  uint64_t cycles = 0;
  const auto count = [&](const Scan& scan) { cycles += scan.Cycles(); };
  port_.Begin(count);
  for (size_t number = 0; number <= steps_.size(); ++number)
    port_.Canary(KeyOfCanary(number), count);
  for (const v1::Step* step : steps_) cycles += port_.CyclesOf(*step);
  return cycles;
}

ScanSource RoundFile::Scans() const {
  return [this](VisitScan visit) {
    size_t canaries = 0;
    port_.Begin(visit);
    port_.Canary(KeyOfCanary(canaries++), visit);
    for (const v1::Step* step : steps_) {
      StopIfAbandoned();
      port_.ScansOf(*step, FlawlessAnswer(fabric_, *step), "", visit);
      port_.Canary(KeyOfCanary(canaries++), visit);
    }
  };
}

std::vector<std::string> RoundFile::AnswersIn(CapturedBits& captured) const {
  const auto next_captured = [&] { return captured.Next(); };
  std::vector<std::string> answers;
  for (const v1::Step* step : steps_) {
    StopIfAbandoned();
    answers.push_back(port_.AnswerOf(*step, next_captured));
  }
  return answers;
}

}  // namespace nanoate
