#include "model/circuit/espresso.h"

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "model/base/abandon.h"
#include "model/base/file.h"
#include "model/base/text.h"
#include "model/circuit/circuit_builder.h"

namespace nanoate {
namespace {

constexpr std::array kTypes = {"f", "r", "fd", "fr", "dr", "fdr", "esop"};

// The inputs or the outputs.
struct Ports {
  const char* count_keyword;
  const char* label_keyword;
  char default_prefix;
  size_t count = 0;
  size_t line = 0;  // Of the count, or of the labels once there are any.
  std::vector<absl::string_view> labels;

  bool AwaitsLabels() const { return !labels.empty() && labels.size() < count; }

  // Unlabelled ports are named as ABC names them, so that `cec` can match them.
  std::string Name(size_t i) const {
    if (!labels.empty()) return std::string(labels[i]);
    const int digits = static_cast<int>(absl::StrCat(count - 1).size());
    return absl::StrFormat("%c%0*d", default_prefix, digits, i);
  }
};

class Reader {
 public:
  explicit Reader(absl::string_view file) : file_(file), builder_(file) {}

  absl::StatusOr<Circuit> Run(absl::string_view text) && {
    for (absl::string_view row : absl::StrSplit(text, '\n')) {
      StopIfAbandoned();
      ++next_line_;
      row = absl::StripAsciiWhitespace(row.substr(0, row.find('#')));
      if (row.empty()) continue;
      line_ = next_line_;
      if (row[0] == '.') {
        RETURN_IF_ERROR(Directive(Words(row)));
        if (ended_) break;
      } else if (inputs_.AwaitsLabels() || outputs_.AwaitsLabels()) {
        auto& labels = (inputs_.AwaitsLabels() ? inputs_ : outputs_).labels;
        for (const absl::string_view word : Words(row)) labels.push_back(word);
      } else if (inputs_.line == 0 && outputs_.line == 0 && !absl::StrContains("01-", row[0])) {
        continue;  // A title, which Espresso passes over too.
      } else {
        RETURN_IF_ERROR(Cells(row));
      }
    }
    RETURN_IF_ERROR(CheckComplete());
    return std::move(*this).Build();
  }

 private:
  template <typename... Parts>
  absl::Status Error(const Parts&... parts) const {
    return InvalidAt(file_, line_, parts...);
  }

  static std::vector<absl::string_view> Words(absl::string_view row) {
    absl::ConsumeSuffix(&row, "\\");
    return absl::StrSplit(row, absl::ByAnyChar(" \t\f\v"), absl::SkipEmpty());
  }

  size_t width() const { return inputs_.count + outputs_.count; }
  size_t rows() const { return cells_.size() / width(); }
  bool InRow() const { return !cells_.empty() && cells_.size() % width() != 0; }

  absl::Status Directive(const std::vector<absl::string_view>& words) {
    const std::string keyword = absl::AsciiStrToLower(words[0]);
    const absl::string_view argument = words.size() > 1 ? words[1] : "";
    if (InRow()) return ShortRow("");
    for (Ports* ports : {&inputs_, &outputs_}) {
      if (keyword == ports->label_keyword) {
        ports->labels.insert(ports->labels.end(), words.begin() + 1, words.end());
        if (ports->line == 0) return Error(keyword, " must come after ", ports->count_keyword);
        ports->line = line_;
        return absl::OkStatus();
      }
      if (keyword != ports->count_keyword) continue;
      if (std::exchange(ports->line, line_) != 0) return Error(keyword, " is given twice");
      if (absl::SimpleAtoi(argument, &ports->count) && ports->count <= limits::kPlaFileColumns &&
          (ports->count > 0 || ports == &inputs_)) {
        return absl::OkStatus();
      }
      return Error(keyword, " needs a number from 1 to ", Grouped(limits::kPlaFileColumns));
    }
    if (keyword == ".p") {
      if (!absl::SimpleAtoi(argument, &promised_rows_)) return Error(".p needs a number");
    } else if (keyword == ".type") {
      type_ = absl::AsciiStrToLower(argument);
      if (std::ranges::find(kTypes, type_) == kTypes.end()) {
        return Error(".type ", Quote(argument), " is not one of f, r, fd, fr, dr, fdr and esop");
      }
    } else if (keyword == ".e" || keyword == ".end") {
      ended_ = true;
    } else if (keyword == ".model" || keyword == ".name") {
      name_ = argument;
    } else if (keyword == ".mv" || keyword == ".kiss" || keyword == ".label" ||
               absl::StartsWith(keyword, ".symbolic")) {
      return Error("multi-valued PLA (", keyword, ") is not supported; encode it in binary");
    } else if (keyword != ".phase" && keyword != ".pair") {  // These only advise the minimiser.
      return Error("unknown directive ", Quote(words[0]));
    }
    return absl::OkStatus();
  }

  // A row may wrap, but the next one starts on a new line: a miscounted row would shift all others.
  absl::Status Cells(absl::string_view text) {
    if (inputs_.line == 0 || outputs_.line == 0) return Error("a row comes before .i and .o");
    if (!InRow()) row_line_ = line_;
    const size_t row_end = (rows() + 1) * width();
    absl::ConsumeSuffix(&text, "\\");
    for (const char c : text) {
      if (absl::ascii_isspace(c) || c == '|') continue;
      if (cells_.size() == row_end) {
        return InvalidAt(file_, row_line_, "the row does not have the ", width(),
                         " columns that .i and .o call for");
      }
      const bool is_output = cells_.size() % width() >= inputs_.count;
      const char cell = c == '2' ? '-' : c == '4' ? '1' : c == '3' ? '~' : c;
      if (cell != '0' && cell != '1' && cell != '-' && (cell != '~' || !is_output)) {
        return Error(Quote({&c, 1}), " among the ", is_output ? "outputs" : "inputs",
                     "; expected 0, 1", is_output ? ", - or ~" : " or -");
      }
      cells_ += cell;
    }
    return absl::OkStatus();
  }

  absl::Status ShortRow(absl::string_view preface) const {
    return InvalidAt(file_, row_line_, preface, "the row has ", cells_.size() % width(), " of its ",
                     width(), " columns");
  }

  absl::Status CheckComplete() const {
    for (const Ports* ports : {&inputs_, &outputs_}) {
      if (ports->line == 0) return Error("the file has no ", ports->count_keyword, " line");
      if (!ports->labels.empty() && ports->labels.size() != ports->count) {
        return InvalidAt(file_, ports->line, ports->label_keyword, " has ",
                         Counted(ports->labels.size(), "name"), ", but ", ports->count_keyword,
                         " says ", ports->count);
      }
    }
    if (InRow()) return ShortRow("the file is cut short: ");
    if (!ended_ && rows() < promised_rows_) {
      return Error("the file is cut short: .p says ", Counted(promised_rows_, "row"),
                   ", but it ends after ", rows());
    }
    if (!ended_ && cells_.empty()) return Error("the file is cut short: no rows and no .e");
    return absl::OkStatus();
  }

  // The cubes that make up an output. Types without an ON-set give what is left of the others.
  absl::StatusOr<Gate> Cover(size_t output, const std::vector<Signal>& inputs) {
    Gate gate{.inputs = inputs, .inverted = type_ == "r" || type_ == "dr"};
    const absl::string_view marks = type_ == "r" ? "0" : type_ == "dr" ? "0-" : "1";
    for (size_t at = 0; at < cells_.size(); at += width()) {
      if (!absl::StrContains(marks, cells_[at + inputs_.count + output])) continue;
      gate.AddCube(absl::string_view(cells_).substr(at, inputs_.count));
    }
    const size_t gates = type_ == "esop" ? 2 * gate.cube_count + 1 : 1;
    bytes_ += gate.cubes.size() + gates * (sizeof(Signal) * inputs.size() + sizeof(Gate));
    if (bytes_ <= limits::kCircuitBytes) return gate;
    return Error("the circuit would take more than ", limits::kCircuitBytes >> 20, " MiB");
  }

  // Drives the cover's output with the exclusive OR of its cubes.
  absl::Status AddParity(const Gate& cover) {
    Gate sum = Gate::Constant(kNoSignal, false);
    for (size_t i = 0; i < cover.cube_count; ++i) {
      const Signal so_far = sum.output = builder_.Fresh("sum", line_);
      const Signal cube = builder_.Fresh("cube", line_);
      RETURN_IF_ERROR(builder_.AddGate(sum, line_));
      RETURN_IF_ERROR(builder_.AddGate({cube, cover.inputs, std::string(cover.cube(i)), 1}, line_));
      sum = {kNoSignal, {so_far, cube}, "0110", 2};
    }
    sum.output = cover.output;
    return builder_.AddGate(sum, outputs_.line);
  }

  absl::StatusOr<Circuit> Build() && {
    std::vector<Signal> inputs;
    std::vector<Signal> outputs;
    absl::flat_hash_set<std::string> names;
    for (const Ports* ports : {&inputs_, &outputs_}) {
      for (size_t i = 0; i < ports->count; ++i) {
        if (!names.insert(ports->Name(i)).second) {
          return InvalidAt(file_, ports->line, "two ports are named ", Quote(ports->Name(i)));
        }
        (ports == &inputs_ ? inputs : outputs)
            .push_back(builder_.Named(ports->Name(i), ports->line));
      }
    }
    for (const Signal input : inputs) RETURN_IF_ERROR(builder_.AddInput(input, inputs_.line));
    for (size_t i = 0; i < outputs.size(); ++i) {
      ASSIGN_OR_RETURN(Gate gate, Cover(i, inputs));
      gate.output = outputs[i];
      builder_.AddOutput(gate.output, outputs_.line);
      RETURN_IF_ERROR(type_ == "esop" ? AddParity(gate)
                                      : builder_.AddGate(std::move(gate), outputs_.line));
    }
    return std::move(builder_).Finish(name_.empty() ? FileStem(file_) : std::string(name_));
  }

  absl::string_view file_;
  CircuitBuilder builder_;
  size_t next_line_ = 0;
  size_t line_ = 1;      // The last that was not blank.
  size_t row_line_ = 0;  // Where the latest row began.
  Ports inputs_{".i", ".ilb", 'x'};
  Ports outputs_{".o", ".ob", 'z'};
  absl::string_view name_;
  std::string type_ = "fd";
  size_t promised_rows_ = 0;
  bool ended_ = false;
  std::string cells_;
  size_t bytes_ = 0;
};

}  // namespace

absl::StatusOr<Circuit> ReadEspresso(absl::string_view text, absl::string_view file) {
  return Reader(file).Run(text);
}

}  // namespace nanoate
