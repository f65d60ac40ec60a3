// Any new name makes a new insertion, so a slip in a name must not pass unnoticed.
#pragma once

#include <optional>
#include <string>

#include "absl/strings/ascii.h"
#include "model/base/text.h"
#include "model/insertion.h"
#include "model/lot/insertions.h"

namespace nanoate {

// A warning if `name` is new to the lot, and one of the lot's insertions was probably meant: one
// that is spelled almost alike, or any of nanoate's own if the name was left out.
inline std::optional<std::string> WarningOfNewInsertion(const v1::Lot& lot,
                                                        const std::string& name) {
  if (FindInsertion(lot, name) != nullptr) return std::nullopt;
  const auto folded = [](const std::string& text) {
    std::string letters = absl::AsciiStrToLower(text);
    std::erase_if(letters, [](char c) { return c == ' ' || c == '_' || c == '-'; });
    return letters;
  };
  std::string meant;
  for (const v1::Insertion& known : lot.insertions()) {
    if (folded(known.name()) == folded(name) || (name == kDefaultInsertion && !known.imported()))
      absl::StrAppend(&meant, meant.empty() ? "" : " or ", Quote(known.name()));
  }
  if (meant.empty()) return std::nullopt;
  return absl::StrCat("this makes the new insertion ", Quote(name), " in lot ", Quote(lot.name()),
                      "; did you mean --insertion ", meant, "?");
}

}  // namespace nanoate
