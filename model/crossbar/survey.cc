// Cells fail one by one or in patches; a bench fails by channel. So failures that follow the
// addresses too neatly, such as every fourth row, point at the bench. The two states are surveyed
// apart, since a line that reads off throughout is right wherever off was meant.
#include "model/crossbar/survey.h"

#include <array>
#include <map>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

constexpr double kDeadShare = 0.9;  // Of a line's readings fail.
constexpr size_t kLeastOfLine = 8;  // Readings, for a line to be called dead.
constexpr size_t kLongestPeriod = 32;
constexpr size_t kTileSide = 16;
constexpr double kClusterFactor = 3;     // Times the failure rate elsewhere.
constexpr double kFalseClusters = 1e-3;  // Expected in an array whose failures are independent.
constexpr size_t kMostNamed = 8;

struct Failures {
  void Add(const Failures& more) {
    read += more.read;
    failed += more.failed;
  }
  double share() const { return read == 0 ? 0 : static_cast<double>(failed) / read; }

  uint32_t read = 0;
  uint32_t failed = 0;
};

// The readings of one array that were meant to be in one state.
struct Plane {
  Plane(const CellLayout& layout, size_t of_array, bool on)
      : array(of_array),
        meant_on(on),
        rows(layout.rows),
        cols(layout.cols),
        tiles_across(CeilDiv(layout.cols, kTileSide)),
        tiles(tiles_across * CeilDiv(layout.rows, kTileSide)) {}

  Failures& Tile(size_t row, size_t col) {
    return tiles[row / kTileSide * tiles_across + col / kTileSide];
  }

  size_t array;
  bool meant_on;
  std::vector<Failures> rows;
  std::vector<Failures> cols;
  size_t tiles_across;
  std::vector<Failures> tiles;
};

// "3, 7-9 and 12 more"
std::string LineRanges(const std::vector<size_t>& lines) {
  std::vector<std::string> ranges;
  size_t i = 0;
  while (i < lines.size() && ranges.size() < kMostNamed) {
    const size_t first = i;
    while (++i < lines.size() && lines[i] == lines[i - 1] + 1) continue;
    ranges.push_back(i == first + 1 ? absl::StrCat(lines[first])
                                    : absl::StrCat(lines[first], "-", lines[i - 1]));
  }
  return absl::StrJoin(ranges, ", ") +
         (i < lines.size() ? absl::StrCat(" and ", lines.size() - i, " more") : "");
}

std::string Ordinal(size_t number) {
  constexpr std::array<absl::string_view, 7> kWords = {"second", "third",   "fourth", "fifth",
                                                       "sixth",  "seventh", "eighth"};
  if (number - 2 < kWords.size()) return std::string(kWords[number - 2]);
  const size_t last = number / 10 == 1 ? 0 : number % 10;
  return absl::StrCat(number, last == 1 ? "st" : last == 2 ? "nd" : last == 3 ? "rd" : "th");
}

// Chernoff's bound on the chance of so many failures, where `expected` are.
double TailBound(double failed, double expected) {
  return failed <= expected ? 1
                            : std::exp(failed - expected - failed * std::log(failed / expected));
}

class Surveyor {
 public:
  Surveyor(const v1::Crossbar& crossbar, const Readings& readings)
      : crossbar_(crossbar), readings_(readings), layout_(crossbar) {}

  Survey Run() && {
    for (size_t array = 0; array < layout_.arrays; ++array) {
      std::array planes = {Plane(layout_, array, false), Plane(layout_, array, true)};
      Count(planes);
      for (Plane& plane : planes) Examine(plane);
    }
    survey_.right =
        ReadingsJudged(CellVerdict::kGood, false) + ReadingsJudged(CellVerdict::kGood, true);
    survey_.wrong =
        ReadingsJudged(CellVerdict::kStuck, false) + ReadingsJudged(CellVerdict::kStuck, true);
    survey_.marginal = ReadingsJudged(CellVerdict::kMarginal, false) +
                       ReadingsJudged(CellVerdict::kMarginal, true);
    survey_.unread =
        ReadingsJudged(CellVerdict::kUnread, false) + ReadingsJudged(CellVerdict::kUnread, true);
    JudgeWhole();
    for (std::vector<std::string>* list : {&survey_.warnings, &survey_.findings}) {
      constexpr size_t kMostLines = 24;
      if (list->size() <= kMostLines) continue;
      const size_t more = list->size() - kMostLines;
      list->resize(kMostLines);
      list->push_back(absl::StrCat("and ", Grouped(more), " more"));
    }
    return std::move(survey_);
  }

 private:
  void Count(std::array<Plane, 2>& planes) {
    for (size_t row = 0; row < layout_.rows; ++row) {
      const size_t first = layout_.Address(planes[0].array, row, 0);
      for (size_t col = 0; col < layout_.cols; ++col) {
        const CellVerdict verdict = readings_.Judge(crossbar_, first + col);
        Plane& plane = planes[readings_.meant_on(first + col)];
        ++verdicts_[plane.meant_on][CodeOf(verdict)];
        const Failures one{verdict != CellVerdict::kUnread,
                           verdict != CellVerdict::kUnread && verdict != CellVerdict::kGood};
        plane.rows[row].Add(one);
        plane.cols[col].Add(one);
        plane.Tile(row, col).Add(one);
      }
    }
  }

  std::string Where(const Plane& plane) const {
    return layout_.arrays == 1 ? "" : absl::StrCat("array ", plane.array, ": ");
  }
  static absl::string_view StateWord(const Plane& plane) { return plane.meant_on ? "on" : "off"; }

  void Examine(Plane& plane) {
    Failures all;
    for (const Failures& row : plane.rows) all.Add(row);
    if (all.failed == 0 || all.share() >= kDeadShare) return;
    const std::vector<bool> dead_rows = NameDeadLines(plane, plane.rows, "row", all.share());
    const std::vector<bool> dead_cols = NameDeadLines(plane, plane.cols, "column", all.share());
    // Dead lines are explained, and are no part of a cluster.
    const bool has_dead_col = std::ranges::count(dead_cols, true) > 0;
    for (size_t row = 0; row < layout_.rows; ++row) {
      for (size_t col = 0; (dead_rows[row] || has_dead_col) && col < layout_.cols; ++col) {
        const size_t address = layout_.Address(plane.array, row, col);
        if ((!dead_rows[row] && !dead_cols[col]) || !readings_.IsRead(address) ||
            readings_.meant_on(address) != plane.meant_on)
          continue;
        --plane.Tile(row, col).read;
        plane.Tile(row, col).failed -= readings_.Judge(crossbar_, address) != CellVerdict::kGood;
      }
    }
    NameClusters(plane);
  }

  std::vector<bool> NameDeadLines(const Plane& plane, const std::vector<Failures>& lines,
                                  absl::string_view noun, double share) {
    std::vector<bool> dead(lines.size());
    std::vector<size_t> listed;
    const size_t length = layout_.rows * layout_.cols / lines.size();
    for (size_t i = 0; i < lines.size(); ++i) {
      const bool beyond_chance = TailBound(lines[i].failed, share * lines[i].read) < 0.05 ||
                                 lines[i].read >= 4 * kLeastOfLine;
      dead[i] = lines[i].read >= std::max<size_t>(std::min(kLeastOfLine, length), 3) &&
                lines[i].share() >= kDeadShare && beyond_chance;
      if (dead[i]) listed.push_back(i);
    }
    if (listed.empty()) return dead;
    survey_.findings.push_back(
        absl::StrCat(Where(plane), Counted(listed.size(), absl::StrCat("dead ", noun)),
                     ", whose cells do not turn ", StateWord(plane), ": ", LineRanges(listed)));
    const auto suspect = [&](const std::string& which) {
      survey_.warnings.push_back(
          absl::StrCat(Where(plane), which, " fails to turn ", StateWord(plane),
                       "; that looks like a channel or a contact of the bench, and not like the "
                       "chip. Check it, and read again"));
    };
    for (size_t period = 2; period <= kLongestPeriod && 3 * period <= lines.size(); ++period) {
      std::vector<Failures> phases(period);  // Here lines are counted, not cells.
      for (size_t i = 0; i < lines.size(); ++i)
        phases[i % period].Add({lines[i].read > 0, dead[i]});
      const size_t before = survey_.warnings.size();
      for (size_t phase = 0; phase < period && listed.size() < kDeadShare * lines.size(); ++phase) {
        if (phases[phase].failed < 3 || phases[phase].share() < kDeadShare) continue;
        suspect(absl::StrFormat("every %s %s (%d, %d, %d, ...)", Ordinal(period), noun, phase,
                                phase + period, phase + 2 * period));
      }
      if (survey_.warnings.size() > before) return dead;
    }
    const size_t run = listed.back() - listed.front() + 1;
    if (run == listed.size() && run >= kLeastOfLine)
      suspect(absl::StrCat("every ", noun, " from ", listed.front(), " to ", listed.back()));
    return dead;
  }

  // Tiles with far more failures than chance allows, joined where they touch.
  void NameClusters(const Plane& plane) {
    std::vector<bool> dense(plane.tiles.size());
    Failures elsewhere;
    for (int pass = 0; pass < 4; ++pass) {  // The rate elsewhere falls as tiles are left out of it.
      elsewhere = {};
      for (size_t i = 0; i < dense.size(); ++i) {
        if (!dense[i]) elsewhere.Add(plane.tiles[i]);
      }
      const double rate = (elsewhere.failed + 1.0) / (elsewhere.read + 1);
      for (size_t i = 0; i < dense.size(); ++i) {
        const Failures& tile = plane.tiles[i];
        if (tile.share() >= kClusterFactor * rate &&
            TailBound(tile.failed, rate * tile.read) < kFalseClusters / dense.size())
          dense[i] = true;
      }
    }
    const int64_t across = plane.tiles_across;
    const int64_t down = dense.size() / across;
    for (size_t seed = 0; seed < dense.size(); ++seed) {
      if (!dense[seed]) continue;
      Failures inside;
      int64_t top = down, bottom = 0, left = across, right = 0;
      dense[seed] = false;
      for (std::vector<int64_t> open = {static_cast<int64_t>(seed)}; !open.empty();) {
        const int64_t y = open.back() / across;
        const int64_t x = open.back() % across;
        inside.Add(plane.tiles[open.back()]);
        open.pop_back();
        top = std::min(top, y), bottom = std::max(bottom, y), left = std::min(left, x),
        right = std::max(right, x);
        for (int64_t row = std::max<int64_t>(y - 1, 0); row < std::min(y + 2, down); ++row) {
          for (int64_t col = std::max<int64_t>(x - 1, 0); col < std::min(x + 2, across); ++col) {
            if (dense[row * across + col]) open.push_back(row * across + col);
            dense[row * across + col] = false;
          }
        }
      }
      survey_.findings.push_back(absl::StrFormat(
          "%sa cluster within rows %d-%d, columns %d-%d: %.1f%% of its cells do not turn %s, "
          "against %.2f%% elsewhere",
          Where(plane), top * kTileSide, std::min((bottom + 1) * kTileSide, layout_.rows) - 1,
          left * kTileSide, std::min((right + 1) * kTileSide, layout_.cols) - 1,
          100 * inside.share(), StateWord(plane), 100 * elsewhere.share()));
    }
  }

  bool AllReadAlike() const {
    float first = kNotRead;
    for (size_t address = 0; address < readings_.cells(); ++address) {
      if (std::isnan(first)) first = readings_.ohms(address);
      if (readings_.IsRead(address) && readings_.ohms(address) != first) return false;
    }
    return true;
  }

  uint64_t ReadingsJudged(CellVerdict verdict, bool meant_on) const {
    return verdicts_[meant_on][CodeOf(verdict)];
  }

  // Whether the readings have anything to do with what was expected.
  void JudgeWhole() {
    constexpr double kMostByChance = 0.2;
    const uint64_t read = survey_.right + survey_.wrong + survey_.marginal;
    if (read < kLeastOfLine) return;
    const auto decided = [&](bool on) {
      return ReadingsJudged(CellVerdict::kGood, on) + ReadingsJudged(CellVerdict::kStuck, on);
    };
    const auto right_share = [&](bool on) {
      return static_cast<double>(ReadingsJudged(CellVerdict::kGood, on)) / decided(on);
    };
    const std::string percent = absl::StrFormat("%.1f%%", 100.0 * survey_.right / read);
    std::string warning;
    if (2 * survey_.marginal > read) {
      warning = "most readings are marginal; check the unit, and the fabric's on_ohms and off_ohms";
    } else if (decided(true) > 0 && decided(false) > 0) {
      // 1 for a perfect fit, -1 for the opposite, and 0 for chance, however many bits are ones.
      const double fit = right_share(true) + right_share(false) - 1;
      if (fit < kMostByChance)
        warning = "the readings fit neither the pattern nor its opposite (" + percent +
                  " are right); is it the one that was written, in the same order?";
      if (fit < -0.5)
        warning = "the readings fit the opposite pattern (only " + percent +
                  " are right); import them again with the other --on-bit";
    } else if (survey_.right < kMostByChance * read) {
      warning = "the readings fit the opposite state (only " + percent +
                " are right); check --expect, and the bench's contact";
    }
    if (!warning.empty()) survey_.warnings.insert(survey_.warnings.begin(), warning);
    if (AllReadAlike()) {
      survey_.warnings.emplace_back(
          "all readings are the same, as from a probe without contact or a meter out of range");
    }
  }

  const v1::Crossbar& crossbar_;
  const Readings& readings_;
  const CellLayout layout_;
  // Counts of readings, by the state meant and by the code of the verdict.
  std::array<std::array<uint64_t, CodeOf(CellVerdict::kUnread) + 1>, 2> verdicts_{};
  Survey survey_;
};

}  // namespace

Survey SurveyReadings(const v1::Crossbar& crossbar, const Readings& readings) {
  return Surveyor(crossbar, readings).Run();
}

}  // namespace nanoate
