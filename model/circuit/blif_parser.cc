#include "model/circuit/blif_parser.h"

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "model/base/abandon.h"
#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate::blif {
namespace {

// Timing, area and annotations: nothing that changes the function.
constexpr std::array kIgnored = {".area",
                                 ".attr",
                                 ".attrib",
                                 ".clock_event",
                                 ".cname",
                                 ".cycle",
                                 ".default_input_arrival",
                                 ".default_input_drive",
                                 ".default_max_input_load",
                                 ".default_output_load",
                                 ".default_output_required",
                                 ".delay",
                                 ".input_arrival",
                                 ".input_drive",
                                 ".input_required",
                                 ".latch_order",
                                 ".max_input_load",
                                 ".no_merge",
                                 ".output_arrival",
                                 ".output_load",
                                 ".output_required",
                                 ".param",
                                 ".wire",
                                 ".wire_load_slope",
                                 ".and_gate_delay"};
constexpr std::array kLatchTypes = {"fe", "re", "ah", "al", "as"};

template <typename Names>
bool Among(const Names& names, const std::string& word) {
  return std::ranges::find(names, word) != names.end();
}

class Parser {
 public:
  Parser(absl::string_view text, absl::string_view file) : rest_(text), file_(file) {}

  absl::StatusOr<std::vector<Model>> Run() {
    while (!rest_.empty()) {
      StopIfAbandoned();
      RETURN_IF_ERROR(TakeLine());
      if (!words_.empty()) RETURN_IF_ERROR(words_[0][0] == '.' ? Directive() : Row());
    }
    if (models_.empty()) return InvalidAt(file_, 1, "the file holds no circuit");
    if (cover_ != nullptr && cover_->cube_count == 0 && !cover_->inputs.empty()) {
      return Error("the file is cut short: .names has no rows, and there is no .end");
    }
    return std::move(models_);
  }

 private:
  template <typename... Parts>
  absl::Status Error(const Parts&... parts) const {
    return InvalidAt(file_, line_, parts...);
  }

  // Splits the next line, with its continuations, into words_.
  absl::Status TakeLine() {
    words_.clear();
    line_ = next_line_;
    for (bool continued = true; continued; ++next_line_) {
      if (rest_.empty()) return Error("the file is cut short: its last line ends in a backslash");
      absl::string_view text = rest_.substr(0, rest_.find('\n'));
      rest_.remove_prefix(std::min(text.size() + 1, rest_.size()));
      text = absl::StripTrailingAsciiWhitespace(text.substr(0, text.find('#')));
      continued = absl::ConsumeSuffix(&text, "\\");
      for (size_t i = 0; i < text.size(); ++i) {
        const size_t start = i;
        while (i < text.size() && !absl::ascii_isspace(text[i])) ++i;
        if (i > start) words_.push_back(text.substr(start, i - start));
      }
      if (words_.size() > limits::kCircuitElements) return TooLarge();
    }
    return absl::OkStatus();
  }

  absl::Status TooLarge() const {
    return Error("the circuit has more than ", Grouped(limits::kCircuitElements), " elements");
  }

  Model& model() { return models_.back(); }

  Signal Name(absl::string_view name) {
    const auto [entry, is_new] = model().by_name.try_emplace(name, model().names.size());
    if (is_new) {
      model().names.push_back({name, line_});
      ++signals_;
    }
    return entry->second;
  }

  absl::Status Directive() {
    const std::string keyword = absl::AsciiStrToLower(words_[0]);
    if (Among(kIgnored, keyword)) return absl::OkStatus();
    if (++elements_ > limits::kCircuitElements || signals_ > 2 * limits::kCircuitElements) {
      return TooLarge();
    }
    cover_ = nullptr;
    if (keyword == ".model") {
      constexpr size_t kMaxModels = 100'000;
      if (models_.size() == kMaxModels) return Error("more than ", Grouped(kMaxModels), " models");
      if (!models_.empty()) model().ended = true;
      models_.push_back({.name = words_.size() > 1 ? words_[1] : "", .line = line_});
      in_dont_cares_ = false;
      return absl::OkStatus();
    }
    if (models_.empty()) models_.push_back({.line = line_});
    if (keyword == ".end") {
      model().ended = true;
      in_dont_cares_ = false;
    } else if (model().ended) {
      return Error(Quote(words_[0]), " comes after .end, outside any .model");
    } else if (keyword == ".exdc") {
      in_dont_cares_ = true;
    } else if (!in_dont_cares_) {
      return Element(keyword);
    }
    return absl::OkStatus();
  }

  absl::Status Element(const std::string& keyword) {
    if (keyword == ".names") return Names();
    if (keyword == ".latch") return LatchLine();
    if (keyword == ".subckt") return Subcircuit();
    if (keyword == ".inputs" || keyword == ".outputs") {
      auto& ports = keyword == ".inputs" ? model().inputs : model().outputs;
      for (size_t i = 1; i < words_.size(); ++i) ports.push_back({Name(words_[i]), line_});
    } else if (keyword == ".clock") {
      for (size_t i = 1; i < words_.size(); ++i) model().clocks.push_back(Name(words_[i]));
    } else if (keyword == ".conn" || keyword == ".barbuf") {
      if (words_.size() != 3) return Error(keyword, " needs two signals: from and to");
      const Signal from = Name(words_[1]);
      model().gates.push_back({Gate::Buffer(Name(words_[2]), from), line_});
    } else if (keyword == ".blackbox") {
      model().blackbox = true;
    } else if (keyword == ".gate" || keyword == ".mlatch") {
      return Error("unknown cell ", Quote(words_.size() > 1 ? words_[1] : ""),
                   ": library cells have no function in the file; write the logic as .names");
    } else if (keyword == ".search") {
      return Error(".search is not supported; put all the models into one file");
    } else {
      return Error("unknown directive ", Quote(words_[0]), CutShortHint());
    }
    return absl::OkStatus();
  }

  absl::string_view CutShortHint() const { return rest_.empty() ? "; is the file cut short?" : ""; }

  absl::Status Names() {
    if (words_.size() < 2) return Error(".names needs an output signal", CutShortHint());
    Gate gate;
    gate.inputs.reserve(words_.size() - 2);
    for (size_t i = 1; i + 1 < words_.size(); ++i) gate.inputs.push_back(Name(words_[i]));
    gate.output = Name(words_.back());
    model().gates.push_back({std::move(gate), line_});
    cover_ = &model().gates.back().value;
    return absl::OkStatus();
  }

  absl::Status Row() {
    if (in_dont_cares_) return absl::OkStatus();
    if (cover_ == nullptr)
      return Error(Quote(words_[0]), " is neither a directive nor in a .names");
    const size_t width = cover_->inputs.size();
    row_.clear();
    for (const absl::string_view word : words_) row_.append(word.data(), word.size());
    if (width == 0 && row_ == "-") return absl::OkStatus();  // Don't care, which we take as 0.
    if (row_.size() != width + 1 || words_.back().size() != 1) {
      return Error("the row should have ", Counted(width, "input column"), " and an output",
                   CutShortHint());
    }
    const char level = row_.back();
    row_.pop_back();
    if (const size_t bad = row_.find_first_not_of("01-"); bad != std::string::npos) {
      return Error(Quote(row_.substr(bad, 1)), " in a row; expected 0, 1 or -");
    }
    if (level == '-') return absl::OkStatus();
    if (level != '0' && level != '1') return Error("a row's output must be 0 or 1");
    if (cover_->cube_count > 0 && cover_->inverted != (level == '0')) {
      return Error("one .names mixes rows for 0 and rows for 1");
    }
    cover_->inverted = level == '0';
    cover_->AddCube(row_);
    return absl::OkStatus();
  }

  absl::Status LatchLine() {
    if (words_.size() < 3 || words_.size() > 6) {
      return Error("expected .latch INPUT OUTPUT [TYPE CONTROL] [INITIAL]", CutShortHint());
    }
    Latch latch{.input = Name(words_[1]), .output = Name(words_[2])};
    if (words_.size() >= 5) {
      latch.type = absl::AsciiStrToLower(words_[3]);
      if (!Among(kLatchTypes, latch.type)) {
        return Error("latch type ", Quote(words_[3]), " is not one of fe, re, ah, al and as");
      }
      if (words_[4] != "NIL") latch.control = Name(words_[4]);
    }
    if (words_.size() % 2 == 0) {
      const absl::string_view initial = words_.back();
      if (initial.size() != 1 || initial[0] < '0' || initial[0] > '3') {
        return Error("a latch's initial value is 0, 1, 2 or 3, not ", Quote(initial));
      }
      latch.initial = initial[0] - '0';
    }
    model().latches.push_back({std::move(latch), line_});
    return absl::OkStatus();
  }

  absl::Status Subcircuit() {
    if (words_.size() < 2) return Error(".subckt needs the name of a model", CutShortHint());
    Instance instance{.model = words_[1]};
    for (size_t i = 2; i < words_.size(); ++i) {
      const size_t equals = words_[i].find('=', 1);
      if (equals == absl::string_view::npos) {
        return Error(Quote(words_[i]), " is not of the form PORT=SIGNAL", CutShortHint());
      }
      const absl::string_view signal = words_[i].substr(equals + 1);
      if (signal.empty()) continue;
      instance.connections.emplace_back(words_[i].substr(0, equals), Name(signal));
    }
    model().instances.push_back({std::move(instance), line_});
    return absl::OkStatus();
  }

  absl::string_view rest_;
  absl::string_view file_;
  size_t line_ = 0;  // Where words_ began.
  size_t next_line_ = 1;
  std::vector<absl::string_view> words_;
  std::string row_;
  std::vector<Model> models_;
  Gate* cover_ = nullptr;  // The .names that rows now belong to.
  bool in_dont_cares_ = false;
  size_t elements_ = 0;
  size_t signals_ = 0;
};

}  // namespace

absl::StatusOr<std::vector<Model>> Parse(absl::string_view text, absl::string_view file) {
  return Parser(text, file).Run();
}

}  // namespace nanoate::blif
