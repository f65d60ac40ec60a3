#include "model/patterns/stil_text.h"

#include <array>
#include <cstring>
#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "model/patterns/header_comment.h"

namespace nanoate {
namespace {

// The pins through which a macro shifts.
struct StilPins {
  std::vector<std::string> in;
  std::vector<std::string> out;
};

std::string StilInPin(size_t chains, size_t chain) {
  return chains == 1 ? "tdi" : absl::StrCat("\"scan_in[", chain, "]\"");
}

std::string StilOutPin(size_t chains, size_t chain) {
  return chains == 1 ? "tdo" : absl::StrCat("\"scan_out[", chain, "]\"");
}

void AddStilPins(size_t chains, StilPins& pins) {
  for (size_t chain = 0; chain < chains; ++chain) {
    pins.in.push_back(StilInPin(chains, chain));
    pins.out.push_back(StilOutPin(chains, chain));
  }
}

std::string StilAssignments(const StilPins& pins, absl::string_view in, absl::string_view out) {
  std::string text;
  for (const std::string& pin : pins.in) absl::StrAppend(&text, " ", pin, " = ", in, ";");
  for (const std::string& pin : pins.out) absl::StrAppend(&text, " ", pin, " = ", out, ";");
  return text;
}

// `way_in` has the levels of TMS that lead to the Shift state. The last bit is shifted while TMS
// leaves that state, so it has a vector of its own behind the Shift block.
std::string StilShiftMacro(absl::string_view name, absl::string_view way_in, const StilPins& pins) {
  std::string text = absl::StrCat("  ", name, " {\n");
  for (const char tms : way_in) absl::StrAppendFormat(&text, "    V { tms = %c; }\n", tms);
  const std::string data = StilAssignments(pins, "#", "#");
  absl::StrAppend(&text, "    Shift { V { tms = 0;", data, " } }\n    V { tms = 1;", data, " }\n");
  absl::StrAppend(&text, "    V { tms = 1;", StilAssignments(pins, "0", "X"), " }\n");
  return text + "    V { tms = 0; }\n  }\n";
}

std::string StilSignals(const StilPins& pins) {
  std::string text = "Signals {\n  tck In;\n  tms In;\n  trst_n In;\n";
  for (const std::string& pin : pins.in) absl::StrAppend(&text, "  ", pin, " In { ScanIn; }\n");
  for (const std::string& pin : pins.out) absl::StrAppend(&text, "  ", pin, " Out { ScanOut; }\n");
  absl::StrAppend(&text, "}\nSignalGroups {\n  inputs = 'tms + trst_n + ",
                  absl::StrJoin(pins.in, " + "), "';\n  outputs = '",
                  absl::StrJoin(pins.out, " + "), "';\n}\n");
  return text;
}

// The inputs change as TCK falls, and the outputs are compared just before it rises.
std::string StilTiming(double clock_hz) {
  constexpr double kReferenceClockHz = 1e7;
  constexpr double kStrobeShare = 0.45;
  const double nanoseconds = 1e9 / (clock_hz > 0 ? clock_hz : kReferenceClockHz);
  return absl::StrFormat(
      "Timing {\n"
      "  WaveformTable cycle {\n"
      "    Period '%.3fns';\n"
      "    Waveforms {\n"
      "      tck { P { '0ns' D; '%.3fns' U; } }\n"
      "      inputs { 01 { '0ns' D/U; } }\n"
      "      outputs { LHX { '0ns' X; '%.3fns' L/H/X; } }\n"
      "    }\n"
      "  }\n"
      "}\n",
      nanoseconds, nanoseconds / 2, nanoseconds * kStrobeShare);
}

// Each bit of a byte in a byte of its own, so that eight characters are computed at once.
constexpr std::array<uint64_t, 256> kSpreadBits = [] {
  std::array<uint64_t, 256> spread{};
  for (uint64_t byte = 0; byte < 256; ++byte) {
    for (int bit = 0; bit < 8; ++bit) spread[byte] |= (byte >> bit & 1) << 8 * bit;
  }
  return spread;
}();

uint64_t SpreadByte(absl::string_view bits, size_t byte) {
  return bits.empty() ? 0 : kSpreadBits[static_cast<uint8_t>(bits[byte])];
}

// One waveform character for each bit. `characters_of` gives the eight of a byte.
template <typename CharactersOf>
std::string StilCharacters(size_t bits, const CharactersOf& characters_of) {
  std::string characters(8 * WordBytes(bits), '\0');
  for (size_t byte = 0; byte < WordBytes(bits); ++byte) {
    const uint64_t eight = characters_of(byte);
    std::memcpy(&characters[8 * byte], &eight, 8);
  }
  characters.resize(bits);
  return characters;
}

// Assigns a pin its share of a scan's characters.
void AppendStilData(absl::string_view pin, absl::string_view characters, size_t chains,
                    size_t chain, std::string& text) {
  constexpr size_t kCharactersOfLine = 200;
  constexpr size_t kShortestRepeat = 8;
  std::string share;
  if (chains > 1) {
    share.resize(characters.size() / chains);
    for (size_t i = 0; i < share.size(); ++i) share[i] = characters[i * chains + chain];
    characters = share;
  }
  absl::StrAppend(&text, " ", pin, " =");
  if (characters.size() >= kShortestRepeat &&
      characters.substr(1) == characters.substr(0, characters.size() - 1)) {
    absl::StrAppend(&text, " \\r", characters.size(), " ", characters.substr(0, 1));
  } else {
    // Lines are kept short also where many pins have a little data each.
    const bool in_line = chains == 1 && characters.size() <= kCharactersOfLine / 2;
    for (size_t at = 0; at < characters.size(); at += kCharactersOfLine)
      absl::StrAppend(&text, in_line ? " " : "\n", characters.substr(at, kCharactersOfLine));
  }
  text += ';';
}

}  // namespace

std::string StilPreamble(const v1::PatternHeader& header, const v1::Port& completed) {
  StilPins serial;
  AddStilPins(1, serial);
  StilPins parallel;
  StilPins all = serial;
  if (completed.parallel_chains() > 1) {
    AddStilPins(completed.parallel_chains(), parallel);
    AddStilPins(completed.parallel_chains(), all);
  }
  return absl::StrCat("STIL 1.0;\n", HeaderComment(header, "//"), StilSignals(all),
                      StilTiming(completed.clock_hz()),
                      "PatternBurst burst { PatList { scans; } }\n"
                      "PatternExec { PatternBurst burst; }\n"
                      "MacroDefs {\n"
                      "  reset {\n"
                      "    V { tms = 1; trst_n = 0; }\n"
                      "    V { tms = 1; trst_n = 1; }\n"
                      "    V { tms = 1; }\n"
                      "    V { tms = 1; }\n"
                      "    V { tms = 1; }\n"
                      "    V { tms = 0; }\n"
                      "  }\n",
                      StilShiftMacro("scan_ir", "1100", {serial.in, {}}),
                      StilShiftMacro("scan_dr", "100", serial),
                      parallel.in.empty() ? "" : StilShiftMacro("scan_chains", "100", parallel),
                      "}\nPattern scans {\n  W cycle;\n  C { tck = P; tms = 1; trst_n = 1;",
                      StilAssignments(all, "0", "X"), " }\n");
}

void AppendStilScan(const Scan& scan, std::string& text) {
  constexpr uint64_t kInEachByte = 0x0101010101010101;
  if (scan.kind == Scan::kReset) {
    text += "  Macro reset;\n";
    return;
  }
  const char* data_macro = scan.chains == 1 ? "scan_dr" : "scan_chains";
  absl::StrAppend(&text, "  Macro ", scan.kind == Scan::kData ? data_macro : "scan_ir", " {");
  const std::string in = StilCharacters(scan.bits, [&](size_t byte) {
    return kInEachByte * '0' + SpreadByte(scan.shifted_in, byte);
  });
  for (size_t chain = 0; chain < scan.chains; ++chain)
    AppendStilData(StilInPin(scan.chains, chain), in, scan.chains, chain, text);
  if (scan.kind == Scan::kData) {
    // X becomes L where the bit is compared, and L becomes H where a 1 is expected.
    const std::string out = StilCharacters(scan.bits, [&](size_t byte) {
      const uint64_t compared = SpreadByte(scan.compared, byte);
      const uint64_t high = compared & SpreadByte(scan.expected, byte);
      return kInEachByte * 'X' - compared * ('X' - 'L') - high * ('L' - 'H');
    });
    for (size_t chain = 0; chain < scan.chains; ++chain)
      AppendStilData(StilOutPin(scan.chains, chain), out, scan.chains, chain, text);
  }
  text += " }\n";
}

}  // namespace nanoate
