#include "model/patterns/die_failures.h"

#include <algorithm>
#include <bit>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

constexpr char kUseItsPatterns[] =
    "; give the pattern file that the tester played, and check that the log counts from 0";
constexpr char kLogEverything[] =
    ". What it lacks cannot be taken for passes; test again without a limit on logged failures "
    "and without stopping at one, or log all captured bits as a .bin file";

std::string NameOfOutputPin(int pin) {
  return pin == kTdoPin ? "tdo" : absl::StrCat("scan_out[", pin, "]");
}

// In both ways of counting, since the log may use either.
std::string PlaceOfBit(const PatternIndex& index, const IndexedScan& scan, uint64_t bit) {
  const int pin = scan.chains == 1 ? kTdoPin : static_cast<int>(bit % scan.chains);
  return absl::StrCat("scan ", &scan - index.scans().data(), ", bit ", bit, " (cycle ",
                      scan.first_cycle + bit / scan.chains, ", pin ", NameOfOutputPin(pin), ")");
}

// The first bit that is 1 in `bits` and 0 in `others`.
std::optional<size_t> FirstBitNotIn(absl::string_view bits, absl::string_view others) {
  for (size_t i = 0; i < bits.size(); ++i) {
    const auto only = static_cast<uint8_t>(bits[i] & ~others[i]);
    if (only != 0) return 8 * i + std::countr_zero(only);
  }
  return std::nullopt;
}

bool HasAnyFailure(absl::string_view failed) {
  return failed.find_first_not_of('\0') != absl::string_view::npos;
}

}  // namespace

std::optional<int> ParseOutputPin(absl::string_view name) {
  constexpr absl::string_view kStem = "scan_out";
  name = absl::StripSuffix(absl::StripPrefix(name, "\""), "\"");
  if (absl::EqualsIgnoreCase(name, "tdo")) return kTdoPin;
  if (!absl::StartsWithIgnoreCase(name, kStem)) return std::nullopt;
  name.remove_prefix(kStem.size());
  if (absl::ConsumePrefix(&name, "[")) {
    if (!absl::ConsumeSuffix(&name, "]")) return std::nullopt;
  } else {
    absl::ConsumePrefix(&name, "_");
  }
  int number = 0;
  if (!absl::SimpleAtoi(name, &number) || number < 0) return std::nullopt;
  return number;
}

absl::string_view DieFailures::FailedIn(const IndexedScan& scan) const {
  return absl::string_view(failed_).substr(scan.offset, scan.compared.size());
}

char* DieFailures::MutableFailedIn(const IndexedScan& scan) {
  if (failed_.empty()) failed_.resize(index_->compared_bytes());
  return &failed_[scan.offset];
}

absl::Status DieFailures::AddBit(uint64_t scan, uint64_t bit) {
  const std::vector<IndexedScan>& scans = index_->scans();
  if (scan >= scans.size()) {
    return Invalid("scan ", scan, " is past the end of the patterns, which have ",
                   Counted(scans.size(), "scan"), kUseItsPatterns);
  }
  const IndexedScan& found = scans[scan];
  if (bit >= found.bits) {
    return Invalid("bit ", bit, " is past the end of scan ", scan, ", which has ",
                   Counted(found.bits, "bit"), kUseItsPatterns);
  }
  if (found.compared.empty() || !GetBit(found.compared, bit)) {
    return Invalid(PlaceOfBit(*index_, found, bit), " is not compared, so it cannot fail",
                   kUseItsPatterns);
  }
  MutableFailedIn(found)[bit / 8] |= static_cast<char>(1 << bit % 8);
  return absl::OkStatus();
}

absl::Status DieFailures::AddShift(uint64_t scan, uint64_t shift, std::optional<int> pin) {
  if (scan >= index_->scans().size()) return AddBit(scan, shift);
  const IndexedScan& found = index_->scans()[scan];
  if (found.chains > 1 && !pin)
    return Invalid("scan ", scan, " uses several pins, but the log names none; log the pins too");
  const int used = pin.value_or(kTdoPin);
  const bool shifts =
      found.chains == 1 ? used == kTdoPin : used >= 0 && static_cast<size_t>(used) < found.chains;
  if (!shifts) {
    return Invalid("pin ", NameOfOutputPin(used), " is not compared in scan ", scan,
                   ", so it cannot fail", kUseItsPatterns);
  }
  // A shift past the scan's end must not wrap around into it.
  if (found.chains == 1 || shift >= found.bits) return AddBit(scan, shift);
  return AddBit(scan, shift * found.chains + used);
}

absl::Status DieFailures::AddCycle(uint64_t cycle, std::optional<int> pin) {
  const std::vector<IndexedScan>& scans = index_->scans();
  if (cycle >= index_->cycles()) {
    return Invalid("cycle ", cycle, " is past the end of the patterns, which have ",
                   Counted(index_->cycles(), "cycle"), kUseItsPatterns);
  }
  const auto in_recent_scan = [&] {
    if (recent_scan_ >= scans.size()) return false;
    const IndexedScan& scan = scans[recent_scan_];
    return cycle >= scan.first_cycle && (cycle - scan.first_cycle) * scan.chains < scan.bits;
  };
  if (!in_recent_scan()) {
    const auto after = std::ranges::upper_bound(scans, cycle, {}, &IndexedScan::first_cycle);
    recent_scan_ = after == scans.begin() ? 0 : after - scans.begin() - 1;
    if (!in_recent_scan())
      return Invalid("cycle ", cycle, " is not compared, so it cannot fail", kUseItsPatterns);
  }
  return AddShift(recent_scan_, cycle - scans[recent_scan_].first_cycle, pin);
}

void DieFailures::AddCaptured(const IndexedScan& scan, absl::string_view captured) {
  char* failed = MutableFailedIn(scan);
  const absl::string_view compared = scan.compared;
  const absl::string_view expected = scan.expected;
  for (size_t i = 0; i < compared.size(); ++i)
    failed[i] |= static_cast<char>((captured[i] ^ expected[i]) & compared[i]);
}

// The compare of the IDCODE is the canary in which no bit must fail.
absl::Status DieFailures::CheckIdcode() const {
  for (const IndexedScan& scan : index_->scans()) {
    if (!scan.is_canary || HasAnyFailure(scan.must_fail)) continue;
    if (const std::optional<size_t> bit = FirstBitNotIn(FailedIn(scan), scan.must_fail)) {
      return Invalid("the compare of the IDCODE failed at ", PlaceOfBit(*index_, scan, *bit),
                     ", so this is another kind of chip, or it has another port, or the tester had "
                     "no contact; check the contact and --port, and test again");
    }
  }
  return absl::OkStatus();
}

absl::Status DieFailures::CheckCanaries(Coverage coverage) const {
  // A failure too many is looked for first, since no cut explains that.
  for (const IndexedScan& scan : index_->scans()) {
    if (!scan.is_canary) continue;
    std::optional<size_t> bit = FirstBitNotIn(FailedIn(scan), scan.must_fail);
    if (!bit && coverage == kAllBits) bit = FirstBitNotIn(scan.must_fail, FailedIn(scan));
    if (!bit) continue;
    return Invalid("the log does not fit these patterns: ", PlaceOfBit(*index_, scan, *bit),
                   " is not what every chip gives there. It is the log of another pattern file, or "
                   "the tester lost contact; give the file that was played, or test again");
  }
  for (const IndexedScan& scan : index_->scans()) {
    if (!scan.is_canary) continue;
    const std::optional<size_t> bit = FirstBitNotIn(scan.must_fail, FailedIn(scan));
    if (!bit) continue;
    const absl::string_view all = failed_;
    const char* where = "in its middle or on one pin, or is that of other patterns";
    if (!HasAnyFailure(all.substr(0, scan.offset))) where = "at its start";
    if (!HasAnyFailure(all.substr(scan.offset + scan.compared.size()))) where = "at its end";
    return Invalid("the log was cut short ", where, ": ", PlaceOfBit(*index_, scan, *bit),
                   " fails on every chip, but is not in the log", kLogEverything);
  }
  return absl::OkStatus();
}

void DieFailures::Finish(absl::string_view place, Coverage coverage, DieLog& die) {
  // A wrong IDCODE explains whatever else is wrong, so it is reported first.
  absl::Status status = has_failures() ? At(place, CheckIdcode()) : absl::OkStatus();
  status.Update(refusal_);
  if (status.ok() && !has_failures()) {
    status = Invalid(place, ": the log is empty, but some compares fail even on a flawless chip; ",
                     "turn on the tester's compares and its fail log, and test again");
  }
  if (status.ok()) status = At(place, CheckCanaries(coverage));
  if (!status.ok()) {
    die.fingerprint.clear();
    die.captured = status;
    return;
  }
  const v1::PatternHeader& header = index_->header();
  die.fingerprint = Fingerprint(
      absl::StrCat(header.fingerprint(), " ", header.round(), " ", Fingerprint(failed_)));
  die.captured = CapturedBits(*index_, std::exchange(failed_, std::string()));
}

}  // namespace nanoate
