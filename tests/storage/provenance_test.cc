#include "model/defects/provenance.h"

#include <xxhash.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "model/base/text.h"
#include "model/defects/defect_csv.h"
#include "storage/map_codes/packed_map.h"
#include "storage/map_codes/varint.h"
#include "tests/support/matchers.h"

namespace nanoate {
namespace {

v1::MapProvenance AwkwardProvenance() {
  v1::MapProvenance provenance;
  provenance.set_chip(" =W1,\"größe\";100%2C ");
  provenance.set_fabric("mesh|4");
  provenance.set_origin(v1::ORIGIN_SIMULATED);
  provenance.add_serials("SN 7");
  provenance.add_insertions("hot");
  provenance.add_insertions("sort");
  provenance.add_warnings("201 escapes, at least; see: # nanoate-map check: 0");
  provenance.add_warnings("the tester misread");
  v1::TesterReport& report = *provenance.mutable_tester_report();
  report.set_escape_bound(1e-6 / 3);
  report.set_misread_rate(0.01);
  report.set_readings(12'345);
  report.set_check_steps(6);
  report.set_intermittent(true);
  return provenance;
}

DefectMap MapToExport() {
  DefectMap map = DefectMap::Flawless(MeshFabric(4, 4, 3));
  map.Set(2, BlockState::kUnusable);
  map.Set(5, BlockState::kAndOnly);
  return map;
}

std::vector<std::string> ExportedLines(const DefectMap& map, const v1::MapProvenance& provenance) {
  std::string text;
  WriteDefectCsv(map, &provenance, [&](absl::string_view piece) { absl::StrAppend(&text, piece); });
  return absl::StrSplit(text, '\n', absl::SkipEmpty());
}

absl::StatusOr<PackedMap> ImportLines(const std::vector<std::string>& lines) {
  return ParseDefectFile({absl::StrJoin(lines, "\n"), "f.csv"}, MapToExport().fabric);
}

void ExpectTheExportedMap(const std::string& file) {
  std::vector<std::string> warnings;
  const PackedMap read = Must(ParseDefectFile({file, "f", "", &warnings}, MapToExport().fabric));
  EXPECT_EQ(read.bytes(), PackedMap::Exact(MapToExport()).bytes());
  ASSERT_TRUE(read.provenance().has_value());
  EXPECT_EQ(read.provenance().value_or(v1::MapProvenance()).SerializeAsString(),
            AwkwardProvenance().SerializeAsString());
  EXPECT_THAT(warnings, testing::IsEmpty());
}

// A file of version 3 with a right checksum, whatever its contents.
std::string WrappedByHand(const std::string& provenance, const std::string& map) {
  std::string file = "\x89NDM\x03";
  AppendVarint(provenance.size(), file);
  file += provenance + map;
  const uint64_t hash = XXH3_64bits(file.data(), file.size());
  return file.append(reinterpret_cast<const char*>(&hash), sizeof hash);
}

TEST(Provenance, APackedMapKeepsIt) {
  const PackedMap plain = PackedMap::Exact(MapToExport());
  EXPECT_FALSE(plain.provenance().has_value());
  const std::string file = plain.WithProvenance(AwkwardProvenance());
  EXPECT_EQ(file, WrappedByHand(AwkwardProvenance().SerializeAsString(), plain.bytes()));
  ExpectTheExportedMap(file);
  // The wrapper's version must not make a map of version 1 claim more than its test covered.
  EXPECT_FALSE(Must(PackedMap::Parse(file)).covers_later_faults());
}

TEST(Provenance, APackedMapRefusesDamageAndNesting) {
  const std::string plain = PackedMap::Exact(MapToExport()).bytes();
  const std::string file = WrappedByHand(AwkwardProvenance().SerializeAsString(), plain);
  for (size_t i = 0; i < file.size(); ++i) {
    std::string changed = file;
    changed[i] ^= 4;
    EXPECT_TRUE(IsInvalid(PackedMap::Parse(changed), "damaged"));
    EXPECT_TRUE(IsInvalid(PackedMap::Parse(file.substr(0, i)), "damaged"));
  }
  EXPECT_TRUE(IsInvalid(PackedMap::Parse(WrappedByHand("", file)), "more than one provenance"));
  EXPECT_TRUE(IsInvalid(PackedMap::Parse(WrappedByHand("", "")), "damaged"));
  EXPECT_TRUE(IsInvalid(PackedMap::Parse(WrappedByHand("\xFF", plain)), "cannot be read"));
  EXPECT_TRUE(
      IsInvalid(PackedMap::Parse(WrappedByHand(std::string(2 << 20, 'x'), plain)), "larger than"));
}

TEST(Provenance, BadNamesAndNumbersAreRefusedInBothFormats) {
  std::vector<v1::MapProvenance> bad(6, AwkwardProvenance());
  bad[0].set_chip("a\x1B[2J");
  bad[1].set_fabric(std::string(201, 'f'));
  bad[2].add_insertions("");
  bad[3].add_insertions("hot");
  bad[4].mutable_tester_report()->set_escape_bound(-1);
  for (int i = 0; i < limits::kSerialsOfChip; ++i) bad[5].add_serials(absl::StrCat(i));
  const PackedMap plain = PackedMap::Exact(MapToExport());
  for (const v1::MapProvenance& provenance : bad) {
    EXPECT_TRUE(IsInvalid(PackedMap::Parse(plain.WithProvenance(provenance)), "damaged"));
    EXPECT_TRUE(IsInvalid(ImportLines(ExportedLines(MapToExport(), provenance)), "damaged"));
  }
  v1::MapProvenance not_a_number;
  not_a_number.mutable_tester_report()->set_escape_bound(std::nan(""));
  EXPECT_TRUE(IsInvalid(CheckedProvenance(not_a_number), "escape bound"));
}

TEST(Provenance, WarningsFromAFileAreMadePrintableAndBounded) {
  v1::MapProvenance provenance;
  provenance.add_warnings("a\x1B[2J\nb");
  std::string umlauts;
  for (int i = 0; i < 1500; ++i) umlauts += "ü";
  for (int i = 0; i < 150; ++i) provenance.add_warnings(umlauts);
  const PackedMap read = Must(PackedMap::Parse(
      WrappedByHand(provenance.SerializeAsString(), PackedMap::Exact(MapToExport()).bytes())));
  const v1::MapProvenance kept = read.provenance().value_or(v1::MapProvenance());
  ASSERT_EQ(kept.warnings_size(), kWarningsOfProvenance);
  EXPECT_EQ(kept.warnings(0), "a\\x1b[2J\\x0ab");
  EXPECT_LE(kept.warnings(1).size(), kProvenanceWarningBytes);
  EXPECT_TRUE(IsUtf8(kept.warnings(1)));
  EXPECT_EQ(kept.warnings(99), "52 more warnings were left out");
  EXPECT_TRUE(ImportLines(ExportedLines(MapToExport(), kept)).ok());
}

TEST(Provenance, AListKeepsItAfterASpreadsheetHasSavedIt) {
  const std::vector<std::string> lines = ExportedLines(MapToExport(), AwkwardProvenance());
  ASSERT_EQ(lines[0], "row,col,fault,h,v");
  ExpectTheExportedMap(absl::StrJoin(lines, "\n"));
  for (const std::string separator : {",", ";", "\t"}) {
    for (const std::string quote : {"", "\""}) {
      std::string saved;
      for (const std::string& line : lines) {
        std::vector<std::string> cells = absl::StrSplit(line, ',');
        cells.resize(5);
        absl::StrAppend(&saved, quote, absl::StrJoin(cells, absl::StrCat(quote, separator, quote)),
                        quote, "\r\n");
      }
      ExpectTheExportedMap("\xEF\xBB\xBF" + saved);
      std::string wide = "\xFF\xFE";
      for (const char c : saved) wide += std::string{c, '\0'};
      ExpectTheExportedMap(wide);
    }
  }
  std::vector<std::string> sorted = lines;
  std::sort(sorted.begin() + 1, sorted.end());
  ExpectTheExportedMap(absl::StrJoin(sorted, "\n"));
}

TEST(Provenance, ACommentThatIsChangedOrLostIsAnError) {
  const std::vector<std::string> lines = ExportedLines(MapToExport(), AwkwardProvenance());
  for (size_t i = 0; i < lines.size(); ++i) {
    if (lines[i][0] != '#') continue;
    for (const std::string& damaged :
         {std::string(), lines[i].substr(0, lines[i].size() - 1), lines[i] + ",0,unusable",
          absl::StrReplaceAll(lines[i], {{"nanoate", "nanoat"}}), lines[i] + "\n" + lines[i]}) {
      std::vector<std::string> changed = lines;
      changed[i] = damaged;
      EXPECT_TRUE(IsInvalid(ImportLines(changed), "comment on the map is damaged")) << damaged;
    }
  }
}

TEST(Provenance, TheRowsOfAnExportMayBeEdited) {
  std::vector<std::string> lines = ExportedLines(MapToExport(), AwkwardProvenance());
  lines.emplace_back("# nanoate found these; the next is from the microscope");
  lines.emplace_back("0,0,unusable,,");
  EXPECT_EQ(Must(Must(ImportLines(lines)).Unpack()).block(0), BlockState::kUnusable);
  lines.emplace_back("9,0,unusable,,");
  EXPECT_TRUE(IsInvalid(ImportLines(lines), absl::StrCat("f.csv:", lines.size(), ": row 9")));
}

TEST(Provenance, AListSaysWhetherItCoversTheLaterFaults) {
  for (const bool covers : {false, true}) {
    DefectMap map = MapToExport();
    map.covers_later_faults = covers;
    EXPECT_EQ(Must(ImportLines(ExportedLines(map, {}))).covers_later_faults(), covers);
  }
  const PackedMap by_hand = Must(ImportLines({"row,col,fault", "0,0,unusable"}));
  EXPECT_TRUE(by_hand.covers_later_faults());
  EXPECT_FALSE(by_hand.provenance().has_value());
}

}  // namespace
}  // namespace nanoate
