#include "client/verilog/tokens.h"

#include <algorithm>
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace nanoate::verilog {
namespace {

constexpr int kMaxStatementDepth = 1000;

bool IsWordCharacter(char c) { return absl::ascii_isalnum(c) || c == '_' || c == '$'; }

// Of the token, the comment or the blank that the text begins with.
size_t LengthOfFirst(absl::string_view text) {
  const auto run = [&](size_t end, const auto& belongs) {
    while (end < text.size() && belongs(text[end])) ++end;
    return end;
  };
  if (absl::StartsWith(text, "/*")) return std::min(text.find("*/", 2), text.size() - 2) + 2;
  if (absl::StartsWith(text, "`file_")) return std::min(text.find('\n'), text.size() - 1) + 1;
  if (text[0] == '\\') return run(1, [](char c) { return !absl::ascii_isspace(c); });
  if (text[0] == '\'') {
    const size_t base = run(1, [](char c) { return absl::StrContains("sSbBoOdDhH", c); });
    const size_t digits = base == 1 ? base : run(base, absl::ascii_isblank);
    return run(digits, [](char c) { return IsWordCharacter(c) || c == '?'; });
  }
  if (text[0] == '"') {
    size_t end = 1;
    while (end < text.size() && text[end] != '"') end += text[end] == '\\' ? 2 : 1;
    return std::min(end + 1, text.size());
  }
  return IsWordCharacter(text[0]) ? run(1, IsWordCharacter) : 1;
}

}  // namespace

std::string Place::Text() const { return absl::StrCat(file, ":", line); }

Tokens::Tokens(absl::string_view text) {
  std::vector<Token> files(1);  // Where we are in each file that is open.
  bool hidden = false;
  while (!text.empty()) {
    absl::string_view piece = text.substr(0, LengthOfFirst(text));
    text.remove_prefix(piece.size());
    if (absl::ConsumePrefix(&piece, "`file_push \"")) {
      files.push_back({"", piece.substr(0, piece.rfind('"')), 1});
      continue;
    }
    if (absl::StartsWith(piece, "`file_pop")) {
      if (files.size() > 1) files.pop_back();
      continue;
    }
    if (absl::StartsWith(piece, "/*")) {
      const bool directive =
          absl::StrContains(piece, "synopsys") || absl::StrContains(piece, "synthesis");
      if (directive && absl::StrContains(piece, "translate_o"))
        hidden = absl::StrContains(piece, "translate_off");
    } else if (!hidden && !absl::ascii_isspace(piece[0])) {
      tokens_.push_back({piece, files.back().file, files.back().line});
    }
    files.back().line += std::ranges::count(piece, '\n');
  }
}

bool Tokens::IsAnyOf(size_t i, std::initializer_list<absl::string_view> words) const {
  return std::ranges::find(words, (*this)[i]) != words.end();
}

bool Tokens::IsName(size_t i) const {
  return i < size() &&
         (absl::ascii_isalpha(tokens_[i].text[0]) || absl::StrContains("_\\", tokens_[i].text[0]));
}

size_t Tokens::Behind(size_t i, absl::string_view word) const {
  while (i < size() && tokens_[i].text != word) ++i;
  return std::min(i + 1, size());
}

size_t Tokens::BehindMatch(size_t i, std::initializer_list<absl::string_view> opening,
                           std::initializer_list<absl::string_view> closing) const {
  for (int open = 0; i < size(); ++i) {
    open += int{IsAnyOf(i, opening)} - int{IsAnyOf(i, closing)};
    if (open == 0) return i + 1;
  }
  return size();
}

size_t Tokens::BehindParentheses(size_t i) const {
  return (*this)[i] == "(" ? BehindMatch(i, {"("}, {")"}) : i;
}

bool Tokens::BeginsAssertion(size_t i) const {
  return IsAnyOf(i, {"assert", "assume", "cover", "restrict"}) &&
         IsAnyOf(i + 1, {"(", "property", "final", "#"}) &&
         !IsAnyOf(i - 1, {".", "=", "task", "function"});
}

size_t Tokens::BehindAssertion(size_t i, int depth) const {
  i = BehindParentheses(Behind(i, "(") - 1);
  // Tools differ on whose an "else" behind "assert (...);" is. Taken as ours, it is looked into.
  if ((*this)[i] != "else") i = BehindStatement(i, depth + 1);
  return (*this)[i] == "else" ? BehindStatement(i + 1, depth + 1) : i;
}

size_t Tokens::BehindStatement(size_t i, int depth) const {
  while (i < size() && depth < kMaxStatementDepth) {
    if (IsAnyOf(i, {"case", "casex", "casez"}))
      return BehindMatch(i, {"case", "casex", "casez"}, {"endcase"});
    if (BeginsAssertion(i)) return BehindAssertion(i, depth);
    if (IsAnyOf(i, {"begin"})) {
      i = BehindMatch(i, {"begin"}, {"end"});
      return (*this)[i] == ":" ? i + 2 : i;
    }
    if (IsAnyOf(i, {"if"})) {
      i = BehindStatement(BehindParentheses(i + 1), depth + 1);
      if ((*this)[i] != "else") return i;
      ++i;
    } else if (IsAnyOf(i, {"for", "while", "repeat", "wait", "forever", "unique", "priority"})) {
      i = BehindParentheses(i + 1);
    } else if (IsAnyOf(i, {"@", "#"})) {
      i = std::max(i + 2, BehindParentheses(i + 1));
    } else if (IsName(i) && (*this)[i + 1] == ":") {
      i += 2;
    } else {
      return Behind(i, ";");
    }
  }
  return size();
}

}  // namespace nanoate::verilog
