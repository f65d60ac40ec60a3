#include "client/cli/verilog.h"

#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "model/base/process.h"
#include "model/base/text.h"
#include "model/circuit/blif.h"

namespace nanoate::cli {
namespace {

constexpr Tool kYosys{"yosys", "NANOATE_YOSYS"};

// BLIF has only plain latches, so enables and resets become logic; an asynchronous reset then acts
// at once on the latch's output, and on its state at the next clock.
constexpr char kScript[] =
    "proc; flatten; check -assert; synth -noabc; async2sync; "
    "dfflegalize -cell $_DFF_?_ 01 -cell $_DLATCH_?_ 01; techmap; opt_clean -purge; "
    "write_blif out.blif";

// What Yosys said, on one line. A failed check is explained by the warnings before it.
std::string Complaint(absl::string_view log) {
  std::string complaint;
  const bool failed_check = absl::StrContains(log, "check -assert");
  for (const absl::string_view line : absl::StrSplit(log, '\n')) {
    if (failed_check == absl::StrContains(line, "ERROR") || complaint.size() > 600) continue;
    absl::StrAppend(&complaint, complaint.empty() ? "" : " ", absl::StripAsciiWhitespace(line));
  }
  return absl::StrReplaceAll(complaint, {{"ERROR: ", ""}, {"Warning: ", ""}});
}

}  // namespace

absl::StatusOr<Circuit> ReadVerilog(absl::string_view bytes, const std::string& path,
                                    const std::string& top, const Job& job) {
  if (!std::ranges::all_of(top, [](char c) { return absl::ascii_isalnum(c) || c == '_'; })) {
    return Invalid("--top ", Quote(top), " is not a plain module name");
  }
  // Yosys sees fixed names only, so that nothing of the user's is ever read as a command. The link
  // is where it finds included files.
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes, path));
  ASSIGN_OR_RETURN(const ScratchFolder folder, ScratchFolder::Create());
  RETURN_IF_ERROR(WriteFile(folder / "design.v", text));
  std::error_code ignored;
  std::filesystem::create_directory_symlink(std::filesystem::absolute(path, ignored).parent_path(),
                                            folder / "beside", ignored);
  const std::string script = absl::StrCat(
      "read_verilog -I beside ", FileEnding(path) == ".sv" ? "-sv " : "",
      "design.v; hierarchy -check ", top.empty() ? "-auto-top" : "-top " + top, "; ", kScript);
  job.Report("synthesising Verilog", 0, 0);
  ASSIGN_OR_RETURN(const ToolResult result, RunTool(kYosys, {"-q", "-p", script}, folder, job));
  if (result.exit_status != 0) {
    const std::string complaint =
        absl::StrReplaceAll(Complaint(result.output), {{"design.v", path}});
    return absl::StartsWith(complaint, path) ? Invalid(complaint) : Invalid(path, ": ", complaint);
  }
  ASSIGN_OR_RETURN(const std::string blif, ReadFile(folder / "out.blif"));
  return ReadBlif(blif, path + ", as Yosys wrote it");
}

}  // namespace nanoate::cli
