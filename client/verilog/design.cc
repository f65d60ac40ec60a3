#include "client/verilog/design.h"

#include <algorithm>
#include <set>
#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "model/base/status.h"

namespace nanoate::verilog {
namespace {

struct ModuleSpan {
  absl::string_view name;
  size_t begin = 0;
  size_t end = 0;
  bool has_ports = false;
};

bool IsSimulatorTask(absl::string_view word) {
  constexpr absl::string_view kPrefixes[] = {
      "$display",  "$write",  "$strobe", "$monitor",    "$fdisplay",       "$fwrite", "$fstrobe",
      "$fmonitor", "$fclose", "$fflush", "$finish",     "$stop",           "$error",  "$warning",
      "$info",     "$fatal",  "$dump",   "$timeformat", "$printtimescale", "$assert"};
  return std::ranges::any_of(
      kPrefixes, [&](absl::string_view prefix) { return absl::StartsWith(word, prefix); });
}

class DesignScanner {
 public:
  DesignScanner(const std::string& text, bool system_verilog)
      : source_(text), tokens_(text), system_verilog_(system_verilog), design_{text} {}

  absl::StatusOr<Design> Scan() && {
    std::vector<ModuleSpan> modules = FindModules();
    const std::set<absl::string_view> used_by_any = UsedBy(modules);
    std::erase_if(modules, [&](const ModuleSpan& module) {
      const bool test_bench = !module.has_ports && !used_by_any.contains(module.name);
      if (test_bench) Blank(module.begin, module.end);
      return test_bench;
    });
    const std::set<absl::string_view> used = UsedBy(modules);
    for (const ModuleSpan& module : modules) {
      design_.modules.emplace_back(module.name);
      if (!used.contains(module.name)) design_.roots.emplace_back(module.name);
      RETURN_IF_ERROR(Scrub(module));
      NoteConstructs(module);
    }
    return std::move(design_);
  }

 private:
  absl::string_view NameAt(size_t i) const { return absl::StripPrefix(tokens_[i], "\\"); }

  std::vector<ModuleSpan> FindModules() {
    std::vector<ModuleSpan> modules;
    for (size_t i = 0; i < tokens_.size(); ++i) {
      if (tokens_[i] == "primitive")
        design_.unsupported.emplace_back(tokens_.PlaceOf(i), "primitive");
      if (tokens_[i] != "module") continue;
      size_t ports = i + 2;
      while (tokens_[ports] == "import") ports = tokens_.Behind(ports, ";");
      if (tokens_[ports] == "#") ports = tokens_.BehindParentheses(ports + 1);
      const size_t end = tokens_.Behind(i, "endmodule");
      // A module that is cut short stays, for Yosys to refuse.
      const bool has_ports =
          tokens_.BehindParentheses(ports) > ports + 2 || tokens_[end - 1] != "endmodule";
      modules.push_back({NameAt(i + 1), i, tokens_[end] == ":" ? end + 2 : end, has_ports});
      i = end - 1;
    }
    return modules;
  }

  // The names that begin an instance: "adder a(...)", "adder #(4) a(...)", or "adder a[3:0](...)".
  std::set<absl::string_view> UsedBy(const std::vector<ModuleSpan>& modules) const {
    std::set<absl::string_view> used;
    for (const ModuleSpan& module : modules) {
      for (size_t i = module.begin + 2; i < module.end; ++i) {
        const bool instance =
            tokens_[i + 1] == "#" || (tokens_.IsName(i + 1) && tokens_.IsAnyOf(i + 2, {"(", "["}));
        const bool label = tokens_[i - 1] == ":" && tokens_.IsAnyOf(i - 2, {"begin", "end"});
        if (instance && !label && tokens_.IsName(i) && NameAt(i) != module.name)
          used.insert(NameAt(i));
      }
    }
    return used;
  }

  char* TextOf(size_t token) {
    return design_.text.data() + (tokens_[token].data() - source_.data());
  }

  void Blank(size_t begin, size_t end) {
    for (size_t i = begin; i < std::min(end, tokens_.size()); ++i)
      std::replace_if(
          TextOf(i), TextOf(i) + tokens_[i].size(), [](char c) { return c != '\n'; }, ' ');
  }

  // Leaves an empty statement in its place.
  absl::Status DropAssertion(size_t begin, size_t end, bool in_case) {
    for (size_t i = tokens_.BehindParentheses(tokens_.Behind(begin, "(") - 1); i < end;
         i = std::max(i + 1, tokens_.BehindParentheses(i))) {
      if (tokens_[i] == "=")
        return Invalid(tokens_.PlaceOf(i).Text(),
                       ": this assignment may belong to the assertion before it; put that in begin "
                       "and end, or write it as an \"if\"");
    }
    const bool labelled = !in_case && tokens_[begin - 1] == ":" && tokens_.IsName(begin - 2);
    Blank(labelled ? begin - 2 : begin, end);
    *TextOf(begin) = ';';
    return absl::OkStatus();
  }

  // Outside a procedure, $error checks a parameter, and stays.
  absl::Status Scrub(const ModuleSpan& module) {
    size_t procedure_end = 0;
    std::vector<bool> open_is_case = {false};
    for (size_t i = module.begin; i < module.end;) {
      size_t next = i + 1;
      if (tokens_.IsAnyOf(i, {"always", "always_comb", "always_ff", "always_latch", "initial"})) {
        procedure_end = tokens_.BehindStatement(i + 1);
      } else if (tokens_.IsAnyOf(i, {"function", "task"})) {
        procedure_end = tokens_.Behind(i, absl::StrCat("end", tokens_[i]));
      } else if (tokens_.IsAnyOf(i, {"begin", "case", "casex", "casez"})) {
        open_is_case.push_back(tokens_[i] != "begin");
      } else if (tokens_.IsAnyOf(i, {"end", "endcase"}) && open_is_case.size() > 1) {
        open_is_case.pop_back();
      } else if (i < procedure_end && IsSimulatorTask(tokens_[i])) {
        Blank(i, next = tokens_.BehindParentheses(i + 1));
      } else if (tokens_.BeginsAssertion(i) && (system_verilog_ || tokens_[i] == "assert")) {
        RETURN_IF_ERROR(DropAssertion(i, next = tokens_.BehindAssertion(i), open_is_case.back()));
      } else if (system_verilog_ && tokens_.IsAnyOf(i, {"property", "sequence", "clocking"})) {
        next = tokens_.Behind(i, absl::StrCat("end", tokens_[i]));
        Blank(tokens_[i - 1] == "default" ? i - 1 : i, next += tokens_[next] == ":" ? 2 : 0);
      } else if (tokens_[i] == "default" && tokens_[i + 1] == "disable") {
        Blank(i, next = tokens_.Behind(i, ";"));
      }
      i = next;
    }
    return absl::OkStatus();
  }

  void NoteConstructs(const ModuleSpan& module) {
    for (size_t i = module.begin; i < std::min(module.end, tokens_.size()); ++i) {
      const absl::string_view word = tokens_[i];
      const bool is_label =
          tokens_.IsAnyOf(i + 1, {":", ","}) && tokens_.IsAnyOf(i - 2, {";", ")", "end"});
      if ((word[0] == '\'' && word.find_first_of("zZ?") != absl::string_view::npos && !is_label) ||
          tokens_.IsAnyOf(i, {"bufif0", "bufif1", "notif0", "notif1"})) {
        design_.floating.push_back(tokens_.PlaceOf(i));
      }
      if (tokens_.IsAnyOf(i, {"trireg", "tri0", "tri1", "nmos", "pmos", "cmos", "rnmos", "rpmos",
                              "rcmos", "tran", "rtran", "tranif0", "tranif1", "rtranif0",
                              "rtranif1", "pullup", "pulldown"})) {
        design_.unsupported.emplace_back(tokens_.PlaceOf(i), word);
      }
    }
  }

  const absl::string_view source_;
  const Tokens tokens_;
  const bool system_verilog_;
  Design design_;
};

}  // namespace

absl::StatusOr<Design> ScanDesign(const std::string& preprocessed, bool system_verilog) {
  return DesignScanner(preprocessed, system_verilog).Scan();
}

}  // namespace nanoate::verilog
