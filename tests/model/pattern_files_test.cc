// Pattern files and the logs of them, on a few scans that need no chip.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>

#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "model/patterns/fail_log.h"
#include "model/patterns/pattern_file.h"
#include "tests/support/basics.h"

namespace nanoate {
namespace pattern_files_test {

using ::testing::HasSubstr;
using ::testing::Not;

// The data scans, with the cycle of their bit 0:
//   0 (9) the IDCODE   1 (33) a canary   2 (46) written   3 (55) read
//   4 (72) a canary    5 (85) read       6 (98) a canary
void SmallScans(VisitScan visit) {
  const auto canary = [&](const char* expected, const char* must_fail) {
    visit(Scan{.bits = 8,
               .compared = "\xFF",
               .expected = expected,
               .is_canary = true,
               .must_fail = must_fail});
  };
  visit(Scan{.kind = Scan::kReset});
  canary("\x81", "");
  visit(Scan{.kind = Scan::kInstruction, .bits = 5, .shifted_in = "\x01"});
  canary("\x83", "\x02");
  visit(Scan{.bits = 4, .shifted_in = "\x09"});
  visit(Scan{.bits = 12, .compared = "\xFF\x07", .expected = "\x5A\x03"});
  canary("\x85", "\x04");
  visit(Scan{.bits = 8, .compared = "\xFF", .expected = "\x0F"});
  canary("\x99", "\x18");
}

// The log of a die that fails in bits 0 and 9 of scan 3.
constexpr char kRows[] = "1,1\n3,0\n3,9\n4,2\n6,3\n6,4\n";
std::vector<uint64_t> FailedCycles() { return {34, 55, 64, 74, 101, 102}; }
constexpr char kGood[] = "\x5B\x01|\x0F";

v1::PatternHeader HeaderIn(v1::PatternFormat format) {
  v1::PatternHeader header;
  header.set_fabric("pla-tiny");
  header.set_round(1);
  header.set_format(format);
  return header;
}

std::string Written(const v1::PatternHeader& header, const ScanSource& scans = SmallScans) {
  std::string text;
  Must(WritePatternFile(header, header.port(), scans, [&](absl::string_view piece) {
    absl::StrAppend(&text, piece);
    return absl::OkStatus();
  }));
  return text;
}

std::string AsUtf16(absl::string_view ascii) {
  std::string wide = "\xFF\xFE";
  for (const char c : ascii) wide.append({c, '\0'});
  return wide;
}

// For each die its names, and then the bits of two scans or its error. Last comes the file's error.
std::string Imported(absl::string_view log, const std::string& name = "log",
                     const v1::PatternHeader& header = HeaderIn(v1::PATTERN_FORMAT_SVF),
                     const ScanSource& scans = SmallScans) {
  const ScratchFolder folder = Must(ScratchFolder::Create());
  Must(WriteFile(folder / "upload", log));
  const PatternIndex index(header, header.port(), scans);
  std::string result;
  const auto visit = [&](DieLog& die) {
    absl::StrAppend(&result, die.chip, die.wafer, die.part_id);
    if (die.place) absl::StrAppend(&result, "(", die.place->first, ",", die.place->second, ")");
    if (die.captured.ok()) {
      result += die.captured->Next() + "|";
      result += die.captured->Next();
    } else {
      absl::StrAppend(&result, die.captured.status().message());
    }
    return absl::OkStatus();
  };
  const absl::Status status = ReadFailLog(folder / "upload", name, index, visit);
  return absl::StrCat(result, status.message());
}

std::string CsvWith(absl::string_view row, absl::string_view replacement) {
  return absl::StrCat("scan,bit\n", absl::StrReplaceAll(kRows, {{row, replacement}}));
}

TEST(PatternFiles, SvfSpellsOutEveryValue) {
  EXPECT_THAT(Written(HeaderIn(v1::PATTERN_FORMAT_SVF)),
              HasSubstr("STATE RESET;\nSTATE IDLE;\nSDR 8 TDI (0) TDO (81) MASK (FF);\n"
                        "SIR 5 TDI (01);\nSDR 8 TDI (0) TDO (83) MASK (FF);\nSDR 4 TDI (9);\n"
                        "SDR 12 TDI (0) TDO (35A) MASK (7FF);\n"));
}

TEST(PatternFiles, LongScansHaveShortLinesAndTheIndexCountsThem) {
  for (const size_t bits : {256, 257, 800, 801, 804, 805, 1600, 5003}) {
    const ScanSource scans = [&](VisitScan visit) {
      const std::string ones(WordBytes(bits), '\xFF');
      visit(Scan{.bits = bits, .shifted_in = ones, .compared = ones, .expected = ones});
    };
    const v1::PatternHeader header = HeaderIn(v1::PATTERN_FORMAT_SVF);
    const std::string svf = Written(header, scans);
    const std::vector<std::string> lines = absl::StrSplit(svf, '\n');
    for (const std::string& line : lines) EXPECT_LE(line.size(), 256u);
    EXPECT_EQ(PatternIndex(header, header.port(), scans).scans()[0].last_line, lines.size() - 1);
    const std::string statement = svf.substr(svf.find("SDR "));
    EXPECT_EQ(static_cast<size_t>(std::ranges::count(statement, 'F')), 3 * (bits / 4));
  }
}

TEST(PatternFiles, StilDealsBitsToItsChainsAndReadsTheirPins) {
  v1::PatternHeader header = HeaderIn(v1::PATTERN_FORMAT_STIL);
  EXPECT_THAT(Written(header), HasSubstr("Macro scan_dr { tdi = \\r12 0; tdo = LHLHHLHLHHLX; }"));
  header.mutable_port()->set_parallel_chains(2);
  const ScanSource scans = [](VisitScan visit) {
    visit(
        Scan{.bits = 4, .chains = 2, .shifted_in = "\x01", .compared = "\x0F", .expected = "\x02"});
    visit(Scan{.bits = 2, .chains = 2, .compared = "\x03", .is_canary = true, .must_fail = "\x03"});
  };
  EXPECT_THAT(Written(header, scans), HasSubstr("\"scan_in[0]\" =\n10; \"scan_in[1]\" =\n00; "
                                                "\"scan_out[0]\" =\nLL; \"scan_out[1]\" =\nHL; }"));
  const std::string log = "cycle,pin\n4,scan_out[1]\n10,scan_out[0]\n";
  EXPECT_EQ(Imported(log + "10,SCAN_OUT_1\n", "log", header, scans), "\x0A|");
  EXPECT_THAT(Imported(log, "log", header, scans), HasSubstr("pin scan_out[1]) fails on every"));
  EXPECT_THAT(Imported(log + "3,tdo\n", "log", header, scans), HasSubstr("tdo is not compared"));
}

TEST(PatternFiles, TheHeaderSurvivesEditorsAndInjectsNothing) {
  for (const v1::PatternFormat format : {v1::PATTERN_FORMAT_SVF, v1::PATTERN_FORMAT_STIL}) {
    v1::PatternHeader header = HeaderIn(format);
    header.set_chip("a*/\nSIR 9;\r\"" + std::string(300, ';'));
    const std::string file = Written(header);
    EXPECT_THAT(file, Not(HasSubstr("SIR 9;")));
    const std::string crlf = absl::StrReplaceAll(file, {{"\n", "\r\n"}});
    for (const std::string& saved : {file, "\xEF\xBB\xBF" + crlf, AsUtf16(crlf) + "x"})
      EXPECT_EQ(Must(ReadPatternHeader(saved, "f")).DebugString(), header.DebugString());
    const std::string changed = absl::StrReplaceAll(file, {{"header 0a08", "header 0a09"}});
    EXPECT_THAT(ReadPatternHeader(changed, "f").status().ToString(), HasSubstr("damaged"));
  }
  EXPECT_THAT(ReadPatternHeader("SIR 5;\n", "f").status().ToString(), HasSubstr("no header"));
}

TEST(PatternFiles, CsvIsReadAsPeopleSaveIt) {
  EXPECT_EQ(Imported(absl::StrCat("scan,bit\n", kRows)), kGood);
  EXPECT_EQ(Imported(AsUtf16("Fail log\r\nBit;SCAN\r\n4;6\r\n3;6\r\n\"2\";4\r\n9;3\r\n9;3.0\r\n"
                             "\r\n# a note\r\n0;3\r\n1;1")),
            kGood);
  EXPECT_EQ(Imported(absl::StrCat(kRows, "scan,bit\n")), kGood);  // Sorted with its header.
  std::string by_cycle = "cycle,pin\n";
  for (const uint64_t cycle : FailedCycles()) absl::StrAppend(&by_cycle, cycle, ",TDO\n");
  EXPECT_EQ(Imported(by_cycle), kGood);
  std::string of_many_pieces = "scan,bit\n";
  for (int i = 0; i < 30'000; ++i) of_many_pieces += kRows;
  EXPECT_THAT(Imported(AsUtf16(of_many_pieces + "9,0\n")), HasSubstr("log:180002: scan 9 is past"));
}

TEST(PatternFiles, MissingFailuresAreNeverPasses) {
  EXPECT_THAT(Imported(""), HasSubstr("the log is empty"));
  EXPECT_THAT(Imported("scan,bit\n"), HasSubstr("the log is empty"));
  EXPECT_THAT(Imported("chip,scan,bit\n"), HasSubstr("the log is empty"));
  EXPECT_THAT(Imported(CsvWith("1,1\n", "")), HasSubstr("cut short at its start: scan 1, bit 1"));
  EXPECT_THAT(Imported(CsvWith("4,2\n", "")), HasSubstr("cut short in its middle"));
  EXPECT_THAT(Imported(CsvWith("6,4\n", "")), HasSubstr("cut short at its end"));
  EXPECT_THAT(Imported(CsvWith("3,9", "# 3,9")), HasSubstr("log:4: "));
  EXPECT_THAT(Imported(CsvWith("3,9", "3,11")), HasSubstr("is not compared"));
  EXPECT_THAT(Imported(CsvWith("3,9", "2,0")), HasSubstr("is not compared"));
  EXPECT_THAT(Imported(CsvWith("3,9", "3,12")), HasSubstr("past the end of scan 3"));
  EXPECT_THAT(Imported(CsvWith("3,9", "4,7")), HasSubstr("does not fit these patterns"));
  EXPECT_THAT(Imported(CsvWith("3,9", "0,0")), HasSubstr("IDCODE"));
  EXPECT_THAT(Imported("cycle,pin\n17,tdo\n"), HasSubstr("cycle 17 is not compared"));
  const std::string whole = absl::StrCat("scan,bit\n", kRows);
  for (size_t size = 0; size + 1 < whole.size(); ++size)
    EXPECT_THAT(Imported(whole.substr(0, size)), ::testing::StartsWith("log:")) << size;
}

TEST(PatternFiles, EachDieOfACsvIsJudgedByItself) {
  std::string log = "chip,scan,bit\n";
  for (const absl::string_view row : absl::StrSplit(kRows, '\n', absl::SkipEmpty()))
    absl::StrAppend(&log, "a,", row, "\nb,", row, "\n");
  EXPECT_EQ(Imported(log), absl::StrCat("a", kGood, "b", kGood));
  EXPECT_THAT(Imported(log + "c,1,1\n"),
              HasSubstr(absl::StrCat("b", kGood, "clog:14: the log was cut short")));
  EXPECT_THAT(Imported(log + ",3,1\n"), HasSubstr("log:14: the chip is given in some rows"));
}

TEST(PatternFiles, OpenOcdReportsMustBeWholeAndOfThesePatterns) {
  const size_t last = std::ranges::count(Written(HeaderIn(v1::PATTERN_FORMAT_SVF)), '\n');
  const auto report = [](size_t line, const char* read, const char* want, const char* mask) {
    return absl::StrCat("Error: tdo check error at line ", line, "\nError:     READ = 0x", read,
                        "\nError:     WANT = 0x", want, "\nError:     MASK = 0x", mask, "\n");
  };
  const std::string start = "Open On-Chip Debugger 0.12.0\n" + report(last - 5, "81", "83", "ff");
  const std::string middle = report(last - 3, "95b", "35a", "7ff");
  const std::string end = report(last - 2, "81", "85", "ff") + report(last, "81", "99", "ff");
  const std::string count = "svf file programmed unsuccessfully for 13 commands with 4 errors\n";
  EXPECT_EQ(Imported(start + middle + end + count), kGood);
  EXPECT_EQ(Imported(start + middle + end), kGood);
  EXPECT_THAT(Imported(start + end + count), HasSubstr("counted 4 failed scans"));
  EXPECT_THAT(Imported(start + middle), HasSubstr("cut short at its end"));
  EXPECT_THAT(Imported(start + middle.substr(middle.find('\n')) + end), HasSubstr("cut short"));
  EXPECT_THAT(Imported(start + "svf file programmed failed\n"), HasSubstr("ignore_error"));
  EXPECT_THAT(Imported(start + report(last - 3, "95b", "35c", "7ff") + end),
              HasSubstr("another TDO"));
  EXPECT_THAT(Imported(start + middle + end + start), HasSubstr("more than one run"));
}

TEST(PatternFiles, CapturedBitsNeedTheirExactLength) {
  const std::string bits = "\x81\x81\xB0\x95\x81\x0F\x81";
  EXPECT_EQ(Imported(bits, "log.bin"), kGood);
  EXPECT_THAT(Imported(bits.substr(0, 6), "log.bin"), HasSubstr("was cut short"));
  EXPECT_THAT(Imported(bits + "x", "log.bin"), HasSubstr("has padding"));
  EXPECT_THAT(Imported(std::string(7, '\0')), HasSubstr("IDCODE"));
  EXPECT_THAT(Imported(bits.substr(0, 6) + "\x99", "log.bin"), HasSubstr("does not fit"));
}

std::string Little(uint64_t number, size_t bytes) {
  std::string text;
  for (size_t i = 0; i < bytes; ++i) text += static_cast<char>(number >> 8 * i);
  return text;
}

std::string Zeros(size_t bytes) { return std::string(bytes, '\0'); }

std::string Record(int type, int subtype, const std::string& body) {
  return Little(body.size(), 2) + Little(type, 1) + Little(subtype, 1) + body;
}

std::string Entries(const std::vector<uint64_t>& values, size_t bytes) {
  std::string text;
  for (const uint64_t value : values) text += Little(value, bytes);
  return text;
}

struct Str {
  bool continues = false;
  uint64_t seen = 6;
  std::string maps = Zeros(1);  // With FMU_FLG in front.
  std::vector<uint64_t> cycles, pins, patterns, positions;

  std::string Shared() const {
    return Little(7, 4) + "\1\1" + Zeros(2) + "\x80" + Zeros(6) + maps + Little(108, 8) +
           Little(seen, 4) + Little(6, 4) + Zeros(8);
  }

  std::string WithCountOfEachArray() const {
    const auto array = [](const std::vector<uint64_t>& values) {
      return Little(values.size(), 2) + Entries(values, 2);
    };
    return Record(15, 30,
                  Little(continues, 1) + Shared() + Zeros(8) + "\2\2\2\2\2" + Zeros(6) +
                      array(cycles) + array(pins) + Zeros(8) + array(patterns) + array(positions));
  }

  std::string WithOneCount() const {
    return Record(15, 30,
                  "\1\1" + Shared() + Zeros(2) + "\xFC" + Zeros(2) + Little(cycles.size(), 4) +
                      Zeros(10) + Entries(cycles, 4) + Entries(pins, 2));
  }
};

std::string StdfWith(const std::string& tests) {
  return Record(0, 10, "\2\4") + Record(1, 60, Little(1, 2) + Zeros(4) + "\3tdo") +
         Record(2, 10, "\1\xFF" + Zeros(4) + "\2W1") + Record(5, 10, "\1\1") + tests +
         Record(5, 20, "\1\1" + Zeros(7) + Little(3, 2) + Little(4, 2) + Zeros(4) + "\1p");
}

TEST(PatternFiles, StdfIsReadInAllItsLayouts) {
  const std::string good = absl::StrCat("W1p(3,4)", kGood);
  const std::vector<uint64_t> tdo(6, 1);
  Str whole{.cycles = FailedCycles(), .pins = tdo};
  EXPECT_EQ(Imported(StdfWith(whole.WithCountOfEachArray())), good);
  EXPECT_EQ(Imported(StdfWith(whole.WithOneCount())), good);
  whole.maps = Zeros(5);
  EXPECT_EQ(Imported(StdfWith(whole.WithCountOfEachArray())), good);
  const Str by_pattern{.patterns = {1, 3, 3, 4, 6, 6}, .positions = {1, 0, 9, 2, 3, 4}};
  EXPECT_EQ(Imported(StdfWith(by_pattern.WithCountOfEachArray())), good);
  const Str first{.continues = true, .cycles = FailedCycles()};
  const Str second{.pins = tdo};
  EXPECT_EQ(Imported(StdfWith(first.WithCountOfEachArray() + second.WithCountOfEachArray())), good);
}

TEST(PatternFiles, StdfThatLacksFailuresIsRefused) {
  const auto imported = [](const Str& str) {
    return Imported(StdfWith(str.WithCountOfEachArray()));
  };
  EXPECT_THAT(imported({.seen = 9, .cycles = FailedCycles()}), HasSubstr("counted 9 failures"));
  EXPECT_THAT(imported({.cycles = {34, 55, 74, 101, 102}}), HasSubstr("counted 6 failures"));
  EXPECT_THAT(imported({.continues = true, .cycles = FailedCycles()}), HasSubstr("none does"));
  EXPECT_THAT(imported({.maps = "\1" + Little(1, 2) + "\1", .cycles = FailedCycles()}),
              HasSubstr("FAL_MAP"));
  EXPECT_THAT(Imported(StdfWith("")), HasSubstr("no STR record"));
  const std::string whole = StdfWith(Str{.cycles = FailedCycles()}.WithCountOfEachArray());
  for (size_t size = 0; size < whole.size(); ++size)
    EXPECT_THAT(Imported(whole.substr(0, size)), ::testing::StartsWith("log:")) << size;
}

}  // namespace pattern_files_test
}  // namespace nanoate
