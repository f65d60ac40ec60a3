#pragma once

#include <cstdint>
#include <string>
#include <vector>
#include "absl/strings/string_view.h"

namespace nanoate::verilog {

struct Place {
  std::string Text() const;  // "alu.v:41"

  std::string file;
  size_t line = 0;
};

// The words and marks of preprocessed Verilog, without comments and what "translate_off" hides.
// Refers to the text.
class Tokens {
 public:
  explicit Tokens(absl::string_view text);

  size_t size() const { return tokens_.size(); }
  // Empty outside the text, at either end.
  absl::string_view operator[](size_t i) const { return i < size() ? tokens_[i].text : ""; }
  bool IsAnyOf(size_t i, std::initializer_list<absl::string_view> words) const;
  bool IsName(size_t i) const;
  Place PlaceOf(size_t i) const { return {std::string(tokens_[i].file), tokens_[i].line}; }

  // Each returns the token behind what begins at `i`.
  size_t Behind(size_t i, absl::string_view word) const;  // The next such word.
  size_t BehindParentheses(size_t i) const;               // `i` itself if it is no "(".
  size_t BehindStatement(size_t i, int depth = 0) const;
  size_t BehindAssertion(size_t i, int depth = 0) const;

  bool BeginsAssertion(size_t i) const;

 private:
  struct Token {
    absl::string_view text;
    absl::string_view file;
    size_t line = 0;
  };

  size_t BehindMatch(size_t i, std::initializer_list<absl::string_view> opening,
                     std::initializer_list<absl::string_view> closing) const;

  std::vector<Token> tokens_;
};

}  // namespace nanoate::verilog
