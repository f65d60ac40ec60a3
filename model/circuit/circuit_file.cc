#include "model/circuit/circuit_file.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "model/base/file.h"
#include "model/base/text.h"
#include "model/circuit/aiger.h"
#include "model/circuit/bench.h"
#include "model/circuit/blif.h"
#include "model/circuit/espresso.h"

namespace nanoate {

absl::StatusOr<Circuit> ParseCircuit(absl::string_view bytes, absl::string_view file) {
  if (absl::StartsWith(bytes, "aig ")) return ReadAiger(bytes, file);
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes, file));
  if (const absl::string_view start = absl::StripLeadingAsciiWhitespace(text);
      absl::StartsWith(start, "aag "))
    return ReadAiger(start, file);
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    line = absl::StripLeadingAsciiWhitespace(line);
    for (const char* port : {"INPUT(", "INPUT (", "OUTPUT(", "OUTPUT ("}) {
      if (absl::StartsWithIgnoreCase(line, port)) return ReadBench(text, file);
    }
    if (line.empty() || line[0] != '.') continue;
    const std::string word = absl::AsciiStrToLower(line.substr(0, line.find_first_of(" \t#")));
    if (word == ".i" || word == ".o" || word == ".mv" || word == ".type" || word == ".kiss") {
      return ReadEspresso(text, file);
    }
    if (word == ".inputs" || word == ".outputs" || word == ".names") return ReadBlif(text, file);
  }
  if (FileEnding(file) == ".blif") return ReadBlif(text, file);
  if (FileEnding(file) == ".pla") return ReadEspresso(text, file);
  return InvalidAt(
      file, 1, "neither BLIF (no .inputs or .outputs) nor PLA (no .i or .o), nor .bench or AIGER");
}

}  // namespace nanoate
