#include "client/verilog/workspace.h"

#include <filesystem>
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "model/base/process.h"
#include "model/base/status.h"
#include "model/base/text.h"

namespace nanoate::verilog {
namespace {

constexpr Tool kYosys{"yosys", "NANOATE_YOSYS"};

// Yosys first looks for an included file from where it runs. From this deep, "../defs.vh" finds
// nothing by chance, and is then looked for beside the file that names it.
constexpr char kDeepFolder[] = "_/_/_/_/_/_/_/_/_/_/_/_/_/_/_/_";

}  // namespace

absl::StatusOr<Workspace> Workspace::Create() {
  ASSIGN_OR_RETURN(ScratchFolder folder, ScratchFolder::Create());
  RETURN_IF_ERROR(MakeFolder(folder / kDeepFolder));
  return Workspace(std::move(folder));
}

std::string Workspace::Link(const std::string& folder) {
  std::string name = absl::StrCat("nanoate-folder-", links_.size());
  std::error_code ignored;  // Yosys then says which file it misses.
  std::filesystem::create_directory_symlink(
      std::filesystem::absolute(folder.empty() ? "." : folder, ignored), *this / name, ignored);
  links_.emplace_back(name + "/", folder.empty() || folder.back() == '/' ? folder : folder + "/");
  return name;
}

std::string Workspace::AsUsersPaths(absl::string_view text) const {
  return absl::StrReplaceAll(text, links_);
}

std::string Workspace::operator/(absl::string_view name) const {
  return folder_ / absl::StrCat(kDeepFolder, "/", name);
}

absl::StatusOr<std::string> Workspace::Run(const std::string& script, const Job& job) const {
  ASSIGN_OR_RETURN(const ToolResult result,
                   RunTool(kYosys, {"-q", "-p", script}, folder_, job, kDeepFolder));
  const std::string said = AsUsersPaths(result.output);
  if (result.exit_status == 0) return said;
  for (const absl::string_view line : absl::StrSplit(said, '\n')) {
    if (absl::StrContains(line, "ERROR: "))
      return Invalid(absl::StrReplaceAll(line.substr(0, 600), {{"ERROR: ", ""}, {"`\\", "`"}}));
  }
  return Internal("Yosys failed with exit status ", result.exit_status, ": ", Quote(said));
}

}  // namespace nanoate::verilog
