// Reads another tester's verdicts from an STDF V4 file. docs/stdf-import.md gives the rules.
//
// The file is read once, and its measurements are passed over. The parts are kept until its end,
// because the bins' names, and some verdicts, come only from the summary there.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "model/base/job.h"
#include "model/base/status.h"

namespace nanoate::stdf {

// The most part results of one file. docs/stdf-import.md states the same figure.
inline constexpr size_t kPartsOfFile = 2'000'000;

struct Place {
  bool operator==(const Place&) const = default;

  int16_t x = 0;
  int16_t y = 0;
};

// One test of one part.
struct Part {
  std::string id;  // May be empty.
  // The same in every copy of the file, also in one that is cut short, and different for each test.
  std::string source;
  std::optional<Place> place;
  uint32_t wafer = 0;          // An index into Verdicts::wafers, if the part has a place.
  uint32_t start_seconds = 0;  // When its wafer or the lot was begun; the format has no more.
  uint32_t test_millis = 0;
  uint16_t hard_bin = 0;
  std::optional<uint16_t> soft_bin;
  uint8_t site = 0;
  uint8_t flags = 0;  // PART_FLG.
  bool passed = false;
  bool marked_as_retest = false;
  bool simulated = false;  // Only nanoate's own reports say so.
  // Its verdict, or its wafer's name, would be in the end of the file, which is missing.
  bool needs_missing_end = false;
};

// One pass over a wafer. A wafer that was probed twice has two of these, of the same name.
struct WaferPass {
  std::string name;
  bool named_by_file = false;  // Else the name is made up.
};

// All texts are valid names, or empty.
struct Verdicts {
  // A part's bin is its soft bin if it has one, since those tell more failures apart.
  static uint16_t BinOf(const Part& part) { return part.soft_bin.value_or(part.hard_bin); }
  std::string BinNameOf(const Part& part) const;

  std::vector<Part> parts;  // In the order of their tests.
  std::vector<WaferPass> wafers;
  std::map<uint16_t, std::string> hard_bin_names;
  std::map<uint16_t, std::string> soft_bin_names;
  std::string tester;
  std::map<std::string, std::string> meta;  // By the well-known keys.
  std::vector<std::string> warnings;
};

// A file that is cut short gives the parts before the cut, and a warning. One without any part is
// an error.
absl::StatusOr<Verdicts> ReadVerdicts(const std::string& path, const Job& job);

}  // namespace nanoate::stdf
