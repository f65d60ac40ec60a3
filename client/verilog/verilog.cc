#include "client/verilog/verilog.h"

#include <algorithm>
#include <filesystem>
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "client/verilog/design.h"
#include "client/verilog/to_circuit.h"
#include "client/verilog/workspace.h"
#include "model/base/status.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

using verilog::Design;
using verilog::Workspace;

constexpr size_t kMostWarnings = 20;

// Yosys only elaborates, and breaks the design down into single bits. Its optimisations would take
// liberties with state machines, first values and z's that a proof must not rest on. The wrapper
// sets the top module's parameters, and `insbuf` keeps two assignments to one wire apart.
constexpr char kElaborate[] =
    "hierarchy -check -top nanoate_wrapper; setattr -mod -set top 1 nanoate_wrapper/c:* %M; "
    "delete nanoate_wrapper; setattr -unset keep_hierarchy; setattr -mod -unset keep_hierarchy; "
    "proc -noopt -norom; insbuf -buf nanoate_buffer A Y w:* w:$* %d; opt_clean; flatten; "
    "delete t:$assert t:$assume t:$cover; opt_expr -keepdc t:$pow; "
    "memory_collect; memory_map; techmap; json -o nanoate-netlist.json A:top";

bool IsPlainName(absl::string_view name) {
  return !name.empty() && std::ranges::all_of(name, [](char c) {
    return absl::ascii_isalnum(c) || c == '_' || c == '$';
  });
}

std::pair<std::string, std::string> NameAndValue(const std::string& setting) {
  return absl::StrSplit(setting, absl::MaxSplits('=', 1));
}

// The defines, and then all the files, each under the name by which Yosys finds its neighbours.
absl::StatusOr<std::string> Joined(const CircuitSources& sources, Workspace& workspace) {
  std::string joined;
  for (const std::string& define : sources.defines) {
    const auto [name, text] = NameAndValue(define);
    if (!IsPlainName(name) || Printable(text) != text)
      return Invalid("-D ", Quote(define), " is not NAME or NAME=TEXT");
    absl::StrAppend(&joined, "`define ", name, " ", absl::StrContains(define, '=') ? text : "1",
                    "\n");
  }
  for (const std::filesystem::path path : sources.files) {
    ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path, limits::kRequestBytes));
    ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes, path.string()));
    const std::string label = absl::StrReplaceAll(Printable(path.filename().string()),
                                                  {{"\"", "'"}, {"\\", "?"}, {"|", "?"}});
    absl::StrAppend(&joined, "`file_push \"", workspace.Link(path.parent_path()), "/", label,
                    "\"\n", text, "\n`file_pop\n");
  }
  return joined;
}

absl::StatusOr<std::string> Preprocessed(const CircuitSources& sources, const std::string& dialect,
                                         Workspace& workspace, const Job& job) {
  ASSIGN_OR_RETURN(const std::string joined, Joined(sources, workspace));
  RETURN_IF_ERROR(WriteFile(workspace / "nanoate-joined.v", joined));
  std::string script = "tee -q -o nanoate-preprocessed.txt read_verilog -ppdump -defer" + dialect;
  for (const std::string& folder : sources.include_folders) {
    if (std::error_code error; !std::filesystem::is_directory(folder, error))
      return Invalid("-I ", folder, ": there is no such folder");
    script += " -I " + workspace.Link(folder);
  }
  // Yosys goes on to parse what it has printed, and may stumble over what we are about to remove.
  const absl::Status status =
      workspace.Run(script + " -I " + workspace.Link("") + " nanoate-joined.v", job).status();
  const std::string log = ReadFile(workspace / "nanoate-preprocessed.txt").value_or("");
  const size_t begin = log.find("`file_push");
  const size_t end = log.rfind("-- END OF DUMP --");
  if (end != std::string::npos && begin < end) return log.substr(begin, end - begin);
  return status.ok() ? Internal("Yosys printed no preprocessed text") : status;
}

absl::StatusOr<std::string> ChooseTop(const Design& design, const std::string& top) {
  if (design.modules.empty()) return Invalid("there is no module with ports");
  if (top.empty() && design.roots.size() == 1) return design.roots[0];
  if (std::ranges::count(design.modules, top) > 0) return top;
  std::vector<std::string> choices =
      top.empty() && !design.roots.empty() ? design.roots : design.modules;
  choices.resize(std::min<size_t>(choices.size(), 30));
  return Invalid(top.empty() ? "several modules could be the top"
                             : "there is no module " + Quote(top) + " with ports",
                 "; choose with --top from: ", absl::StrJoin(choices, ", "));
}

absl::StatusOr<std::string> Wrapper(const std::string& top,
                                    const std::vector<std::string>& parameters) {
  std::vector<std::string> settings;
  for (const std::string& parameter : parameters) {
    const auto [name, value] = NameAndValue(parameter);
    const bool number = std::ranges::all_of(
        value, [](char c) { return absl::ascii_isalnum(c) || absl::StrContains("_'.+-", c); });
    const bool string = value.size() > 1 && value[0] == '"' &&
                        value.find_first_of("\"\\\n", 1) == value.size() - 1 && value.back() == '"';
    if (!IsPlainName(name) || value.empty() ||
        !((number && !absl::ascii_isalpha(value[0])) || string))
      return Invalid("--param ", Quote(parameter), " is not NAME=NUMBER or NAME=\"TEXT\"");
    settings.push_back(absl::StrCat(".", name, "(", value, ")"));
  }
  return absl::StrCat("\n`file_push \"--param\"\nmodule nanoate_wrapper; \\", top,
                      settings.empty() ? "" : " #(", absl::StrJoin(settings, ", "),
                      settings.empty() ? "" : ")", " top(); endmodule\n`file_pop\n");
}

// Puts a name to what Yosys calls a syntax error.
absl::Status Explained(const absl::Status& failure, const Design& design) {
  if (!absl::IsInvalidArgument(failure) || design.unsupported.empty()) return failure;
  const auto& [place, word] = design.unsupported[0];
  return Invalid(place.Text(), ": ", Quote(word),
                 " is not synthesised; describe its function with assign or always");
}

void PassOnWarnings(absl::string_view log, std::vector<std::string>& warnings) {
  size_t count = 0;
  for (const absl::string_view line : absl::StrSplit(log, '\n')) {
    // We deal with these two ourselves.
    if (!absl::StrContains(line, "Warning: ") || absl::StrContains(line, "tri-state") ||
        absl::StrContains(line, "Async reset value"))
      continue;
    const std::string warning = absl::StrReplaceAll(
        line, {{"Warning: ", ""},
               {"`\\", "`"},
               {"implicitly declared", "not declared, and is taken for one bit"}});
    if (std::ranges::count(warnings, warning) == 0 && ++count <= kMostWarnings)
      warnings.push_back(warning);
  }
  if (count > kMostWarnings)
    warnings.push_back(absl::StrCat("and ", Counted(count - kMostWarnings, "more warning")));
}

// Its messages still have the links' names in them.
absl::StatusOr<Circuit> Elaborate(const CircuitSources& sources, Workspace& workspace,
                                  const Job& job, std::vector<std::string>& warnings) {
  const bool system_verilog = std::ranges::any_of(
      sources.files, [](const std::string& path) { return FileEnding(path) == ".sv"; });
  const std::string dialect = system_verilog ? " -sv" : "";
  ASSIGN_OR_RETURN(const std::string preprocessed, Preprocessed(sources, dialect, workspace, job));
  ASSIGN_OR_RETURN(const Design design, verilog::ScanDesign(preprocessed, system_verilog));
  ASSIGN_OR_RETURN(const std::string top, ChooseTop(design, sources.top));
  ASSIGN_OR_RETURN(const std::string wrapper, Wrapper(top, sources.parameters));
  RETURN_IF_ERROR(WriteFile(workspace / "nanoate-design.v", wrapper + design.text));
  const absl::StatusOr<std::string> log =
      workspace.Run(absl::StrCat("read_verilog -nopp -defer -noblackbox", dialect,
                                 " nanoate-design.v; ", kElaborate),
                    job);
  if (!log.ok()) return Explained(log.status(), design);
  PassOnWarnings(*log, warnings);
  ASSIGN_OR_RETURN(const std::string json, ReadFile(workspace / "nanoate-netlist.json"));
  ASSIGN_OR_RETURN(const verilog::Netlist netlist, verilog::ParseNetlist(json));
  ASSIGN_OR_RETURN(Circuit circuit, verilog::ToCircuit(netlist, design.floating, warnings));
  circuit.name = IsPlainName(top) ? top : "top";
  return circuit;
}

}  // namespace

absl::StatusOr<Circuit> ReadVerilog(const CircuitSources& sources, const Job& job,
                                    std::vector<std::string>& warnings) {
  job.Report("synthesising Verilog", 0, 0);
  ASSIGN_OR_RETURN(Workspace workspace, Workspace::Create());
  absl::StatusOr<Circuit> circuit = Elaborate(sources, workspace, job, warnings);
  if (!absl::IsInvalidArgument(circuit.status())) return circuit;
  const std::string cause = workspace.AsUsersPaths(circuit.status().message());
  const bool has_place = cause.find(':') < cause.find(' ') || cause[0] == '-' ||
                         std::ranges::any_of(sources.files, [&](const std::string& path) {
                           return absl::StartsWith(cause, path);
                         });
  return has_place ? Invalid(cause) : Invalid(absl::StrJoin(sources.files, ", "), ": ", cause);
}

}  // namespace nanoate
