// A log of all bits that came out of every data scan, the lowest bit of each byte first, with no
// padding between the scans.
#include <cstring>

#include "model/base/abandon.h"
#include "model/base/file.h"
#include "model/base/text.h"
#include "model/patterns/die_failures.h"
#include "model/patterns/log_readers.h"

namespace nanoate {
namespace {

// Copies `bits` bits from `first_bit` on to the start of `aligned`. The last byte may get more.
void AlignCapturedBits(absl::string_view bytes, size_t first_bit, size_t bits,
                       std::string& aligned) {
  const size_t shift = first_bit % 8;
  const size_t words = CeilDiv(bits, 64);
  const absl::string_view source = bytes.substr(first_bit / 8, WordBytes(shift + bits));
  aligned.assign(source.data(), source.size());
  aligned.resize(8 * (words + 1));
  for (size_t i = 0; shift != 0 && i < words; ++i) {
    uint64_t pair[2];
    std::memcpy(pair, &aligned[8 * i], sizeof(pair));
    const uint64_t word = pair[0] >> shift | pair[1] << (64 - shift);
    std::memcpy(&aligned[8 * i], &word, sizeof(word));
  }
}

absl::Status AddAllCapturedBits(const LogRequest& log, DieFailures& failures) {
  const std::vector<IndexedScan>& scans = log.index.scans();
  size_t next = 0;
  std::string waiting;  // It begins with the byte that has the first bit of the next scan.
  size_t first_bit = 0;
  std::string aligned;
  const auto take = [&](absl::string_view piece) {
    StopIfAbandoned();
    waiting.append(piece.data(), piece.size());
    for (; next < scans.size() && first_bit + scans[next].bits <= 8 * waiting.size(); ++next) {
      if (!scans[next].compared.empty()) {
        AlignCapturedBits(waiting, first_bit, scans[next].bits, aligned);
        failures.AddCaptured(scans[next], aligned);
      }
      first_bit += scans[next].bits;
    }
    waiting.erase(0, first_bit / 8);
    first_bit %= 8;
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(ReadPieces(log.path, take));
  if (next < scans.size()) return Invalid(log.name, ": the file was cut short while it was read");
  return absl::OkStatus();
}

}  // namespace

absl::Status ReadBinaryLog(const LogRequest& log, uint64_t file_bytes) {
  const uint64_t wanted = WordBytes(log.index.shifted_bits());
  DieFailures failures(log.index);
  if (file_bytes == wanted) {
    RETURN_IF_ERROR(AddAllCapturedBits(log, failures));
  } else {
    failures.Refuse(Invalid(log.name, ": the log has ", Counted(file_bytes, "byte"), ", but the ",
                            Counted(log.index.shifted_bits(), "bit"),
                            " that these patterns capture take ", Grouped(wanted), ". It ",
                            file_bytes < wanted ? "was cut short" : "has padding",
                            ", or is the log of other patterns; log the bits of every data scan, "
                            "with nothing between, and do not compress them. If the log is meant "
                            "to be text, it is damaged"));
  }
  DieLog die;
  failures.Finish(log.name, DieFailures::kAllBits, die);
  return log.visit(die);
}

}  // namespace nanoate
