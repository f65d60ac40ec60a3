#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/time/clock.h"
#include "client/reports/lot_report.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "model/origin.h"
#include "pictures/svg.h"
#include "pictures/yield_pictures.h"

namespace nanoate {
namespace {

constexpr char kReportStyle[] = R"css(
body { font: 15px/1.45 system-ui, sans-serif; color: #222; margin: 2em auto; max-width: 72em; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0 }
th, td { padding: .2em 1.2em .2em 0; text-align: left; border-bottom: 1px solid #ddd }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(13em, 1fr)); gap: 1.5em }
figure { margin: 0; break-inside: avoid }
figure svg { width: 100%; max-height: 20em }
.charts { display: flex; flex-wrap: wrap; gap: 1.5em }
i { display: inline-block; width: .9em; height: .9em; margin-right: .5em }
)css";

// The column and the row at which each die is drawn. Parts without a position follow in rows of
// their own, below the dies that have one.
std::vector<std::pair<int, int>> PlacesInPicture(const std::vector<v1::Die>& dies) {
  int left = INT32_MAX;
  int bottom = INT32_MIN;
  int parts = 0;
  for (const v1::Die& die : dies) {
    parts += die.no_position();
    if (die.no_position()) continue;
    left = std::min(left, die.x());
    bottom = std::max(bottom, die.y());
  }
  if (left == INT32_MAX) left = bottom = 0;
  const int width = std::max(1, static_cast<int>(std::ceil(std::sqrt(parts))));
  std::vector<std::pair<int, int>> places;
  int drawn = 0;
  for (const v1::Die& die : dies) {
    if (die.no_position()) {
      places.emplace_back(left + drawn % width, bottom + 2 + drawn / width);
      ++drawn;
    } else {
      places.emplace_back(die.x(), die.y());
    }
  }
  return places;
}

std::string DieTooltip(const v1::DieResult* result) {
  if (result == nullptr) return "not tested";
  std::string text = absl::StrCat("bin ", result->bin());
  if (result->test().parts() > 0)
    absl::StrAppendFormat(&text, ", %.1f%% usable", 100 * UsableShare(result->test()));
  absl::StrAppend(&text, ", test ", result->attempt(), ", ", OriginName(result->origin()));
  if (!result->failed_insertion().empty())
    absl::StrAppend(&text, ", failed in ", result->failed_insertion());
  return text;
}

// A closed lot's report has the time of closing, so that it is the same whenever it is written.
std::string ReportDate(const v1::Lot& lot) {
  const bool closed = lot.has_close_time();
  const absl::Time time = closed ? absl::FromUnixSeconds(lot.close_time().seconds()) : absl::Now();
  return absl::StrCat(closed ? "Closed on " : "Report of ",
                      absl::FormatTime("%Y-%m-%d %H:%M UTC", time, absl::UTCTimeZone()));
}

class HtmlWriter : public ReportWriter {
 public:
  HtmlWriter(FileWriter& out, const LotView& view, const v1::LotAnalysis& analysis)
      : out_(out), view_(view) {
    const v1::Lot& lot = view.lot;
    const std::string title =
        view.insertion.empty() ? lot.name() : lot.name() + ", insertion " + view.insertion;
    const std::string source = view.imported ? std::string("results of another tester")
                                             : "strategy " + lot.recipe().test().strategy();
    out_.Write(absl::StrFormat(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" "
        "content=\"width=device-width\">\n<title>Lot %1$s</title>\n"
        "<style>%2$s</style>\n<h1>Lot %1$s</h1>\n<p>Fabric %3$s, %4$s. %5$s and %6$s. %7$s.</p>\n",
        EscapeXml(title), kReportStyle, EscapeXml(lot.fabric()), EscapeXml(source),
        Counted(lot.wafers(), "wafer"), Counted(lot.counts().dies(), "die"), ReportDate(lot)));
    for (const std::string& note : view.Unfinished())
      out_.Write(absl::StrCat("<p><b>Warning: ", EscapeXml(note), ".</b></p>\n"));
    if (!view.insertion.empty())
      out_.Write(absl::StrCat("<p>This page has one insertion's results. The lot's final yield is ",
                              YieldText(view.final_counts), ".</p>\n"));
    out_.Write(absl::StrCat("<p>Yield: ", YieldText(lot.counts()), "."));
    WriteFindings(analysis);
    WriteBins(lot);
    if (view.insertion.empty()) WriteInsertions(lot);
    WriteMeta(lot);
    WriteSites(analysis);
    out_.Write("<div class=\"charts\">\n");
    // Within HTML a picture needs no namespace.
    for (const std::string& chart : DrawAnalysis(analysis))
      out_.Write(absl::StrReplaceAll(chart, {{" xmlns='http://www.w3.org/2000/svg'", ""}}));
    out_.Write(
        "</div>\n<h2>Wafers</h2>\n<p>In the colours of the bins; x rises to the right, and y "
        "downward. Parts without a position are drawn in rows.</p>\n<main>\n");
  }

  void Add(const WaferRecord& record) override {
    if (record.dies.empty()) return;
    using Place = std::pair<int, int>;
    const std::vector<Place> places = PlacesInPicture(record.dies);
    const auto [left, right] = std::ranges::minmax(places, {}, &Place::first);
    const auto [top, bottom] = std::ranges::minmax(places, {}, &Place::second);
    out_.Write(absl::StrFormat("<figure><svg role=\"img\" viewBox=\"%d %d %d %d\">\n", left.first,
                               top.second, right.first - left.first + 1,
                               bottom.second - top.second + 1));
    for (size_t i = 0; i < places.size(); ++i) {
      const v1::Die& die = record.dies[i];
      const v1::DieResult* result = view_.ResultOf(die);
      WarnOfDie(die);
      out_.Write(absl::StrFormat(
          "<rect x=\"%d\" y=\"%d\" width=\".9\" height=\".9\" fill=\"%s\"><title>%s: "
          "%s</title></rect>\n",
          places[i].first, places[i].second,
          result == nullptr || result->held() ? CssColour(rgb::kFaint)
                                              : ColourOfBin(result->bin(), result->passed()),
          EscapeXml(die.chip()), EscapeXml(DieTooltip(result))));
    }
    const auto retests = std::ranges::count_if(record.results, &v1::DieResult::superseded);
    out_.Write(absl::StrCat("</svg><figcaption><b>", EscapeXml(record.wafer.name()), "</b> ",
                            YieldText(record.wafer.counts()),
                            retests == 0 ? "" : ", " + Counted(retests, "retest"),
                            "</figcaption></figure>\n"));
  }

  void End() override {
    out_.Write("</main>\n");
    if (warnings_ > 0)
      out_.Write(absl::StrCat("<h2>Warnings</h2>\n<table>\n", warning_rows_, "</table>\n"));
    if (warnings_ > kMostWarnings)
      out_.Write(absl::StrCat("<p>The CSV report has ", Grouped(warnings_ - kMostWarnings),
                              " more.</p>\n"));
    out_.Write("</html>\n");
  }

 private:
  static constexpr uint64_t kMostWarnings = 1000;

  static std::string Percent(uint64_t part, uint64_t whole) {
    return whole == 0 ? "–" : absl::StrFormat("%.1f%%", 100.0 * part / whole);
  }

  void WriteFindings(const v1::LotAnalysis& analysis) {
    if (analysis.total().tested() > 0)
      out_.Write(absl::StrCat(
          " First pass: ", Percent(analysis.total().first_passed(), analysis.total().tested()),
          "."));
    out_.Write(analysis.retests() == 0
                   ? " No retests."
                   : absl::StrCat(" ", Counted(analysis.retests(), "retest"), ", of which ",
                                  Percent(analysis.retests_same_bin(), analysis.retests()),
                                  " gave the same bin."));
    out_.Write(
        absl::StrCat("</p>\n<h2>Alarms</h2>\n", analysis.alarms().empty() ? "<p>None.</p>\n" : ""));
    for (const v1::Alarm& alarm : analysis.alarms())
      out_.Write(absl::StrCat("<p><b>", EnumWord(v1::AlarmKind_Name(alarm.kind()), "ALARM_KIND_"),
                              "</b>: ", EscapeXml(alarm.evidence()), ".</p>\n"));
    for (const std::string& warning : analysis.warnings())
      out_.Write(absl::StrCat("<p>Note: ", EscapeXml(warning), ".</p>\n"));
  }

  void WriteBins(const v1::Lot& lot) {
    const v1::Yield& counts = lot.counts();
    out_.Write("<h2>Bins</h2>\n<table>\n<tr><th>Bin<th>Name<th>Needs<th>Dies<th>Of those tested\n");
    for (const v1::BinCount& bin : counts.bins()) {
      // The recipe may lack the bin, which is then another tester's or an earlier recipe's.
      std::string needs;
      for (const v1::BinRule& rule : lot.recipe().bins()) {
        if (bin.passed() && rule.bin() == bin.bin()) needs = Needs(rule);
      }
      out_.Write(
          absl::StrFormat("<tr><td><i style=\"background: %s\"></i>%d<td>%s<td>%s<td>%s<td>%s\n",
                          ColourOfBin(bin.bin(), bin.passed()), bin.bin(), EscapeXml(bin.name()),
                          needs, Grouped(bin.dies()), Percent(bin.dies(), counts.tested())));
    }
    out_.Write(absl::StrFormat(
        "<tr><td><i style=\"background: %s\"></i><td>not tested, or held<td><td>%s<td>\n</table>\n",
        CssColour(rgb::kFaint), Grouped(counts.dies() - counts.tested())));
  }

  // All failing bins are black. The passing ones take the palette's colours as they first occur.
  std::string ColourOfBin(uint32_t bin, bool passed) {
    if (!passed) return CssColour(rgb::kInk);
    const uint32_t next = rgb::kOfBins[colours_.size() % rgb::kOfBins.size()];
    return CssColour(colours_.try_emplace(bin, next).first->second);
  }

  void WriteInsertions(const v1::Lot& lot) {
    if (lot.insertions_size() < 2) return;
    out_.Write(
        "<h2>Insertions</h2>\n<table>\n<tr><th>Insertion<th>Its own yield<th>Dies whose final bin "
        "it changed\n");
    for (const v1::Insertion& insertion : lot.insertions()) {
      out_.Write(absl::StrCat(
          "<tr><td>", EscapeXml(insertion.name()), insertion.imported() ? " (imported)" : "",
          "<td>", YieldText(insertion.counts()), "<td>", Grouped(insertion.changed_bins()), "\n"));
    }
    out_.Write("</table>\n");
  }

  void WriteMeta(const v1::Lot& lot) {
    if (lot.meta().empty()) return;
    out_.Write("<h2>Recorded with the lot</h2>\n<table>\n");
    const std::map<std::string, std::string> sorted(lot.meta().begin(), lot.meta().end());
    for (const auto& [key, value] : sorted)
      out_.Write(absl::StrCat("<tr><td>", EscapeXml(key), "<td>", EscapeXml(value), "\n"));
    out_.Write("</table>\n");
  }

  void WriteSites(const v1::LotAnalysis& analysis) {
    if (analysis.sites().empty()) return;
    const bool by_insertion = !analysis.sites(0).insertion().empty();
    out_.Write(absl::StrCat("<h2>Testers</h2>\n<table>\n<tr>", by_insertion ? "<th>Insertion" : "",
                            "<th>Tester<th>Site<th>Tests<th>Yield<th>Usable<th>Misread rate\n"));
    for (const v1::SiteYield& site : analysis.sites()) {
      // Imported results have no usable share and no misread rate.
      const std::string means =
          site.with_usable() == 0 ? std::string("<td>–<td>–")
                                  : absl::StrFormat("<td>%.1f%%<td>%.2g", 100 * site.mean_usable(),
                                                    site.misread_rate());
      out_.Write(absl::StrCat("<tr>", by_insertion ? "<td>" + EscapeXml(site.insertion()) : "",
                              "<td>", EscapeXml(site.tester()), "<td>", site.site(), "<td>",
                              Grouped(site.tested()), "<td>", Percent(site.passed(), site.tested()),
                              means, "\n"));
    }
    out_.Write("</table>\n");
  }

  // The warnings of every insertion on the page, each only once.
  void WarnOfDie(const v1::Die& die) {
    std::vector<std::string> texts;
    const auto take = [&](const v1::DieResult& result) {
      texts.insert(texts.end(), result.warnings().begin(), result.warnings().end());
      if (!result.outlier().empty()) texts.push_back(result.outlier());
    };
    if (const v1::DieResult* shown = view_.ResultOf(die)) take(*shown);
    if (view_.insertion.empty()) {
      for (const v1::DieResult& own : die.insertion_results()) take(own);
    }
    std::set<std::string> seen;
    for (const std::string& text : texts) {
      if (seen.insert(text).second) Warn(die.chip(), text);
    }
  }

  void Warn(const std::string& chip, const std::string& warning) {
    if (++warnings_ <= kMostWarnings)
      absl::StrAppend(&warning_rows_, "<tr><td>", EscapeXml(chip), "<td>", EscapeXml(warning),
                      "\n");
  }

  static std::string YieldText(const v1::Yield& counts) {
    if (counts.tested() == 0) return "not tested";
    return absl::StrFormat(
        "%s (%s of %s)%s", Percent(counts.passed(), counts.tested()), Grouped(counts.passed()),
        Grouped(counts.tested()),
        counts.simulated() == 0 ? "" : ", <b>" + Grouped(counts.simulated()) + " simulated</b>");
  }

  static std::string Needs(const v1::BinRule& rule) {
    return absl::StrCat(
        100 * rule.min_usable(), "% usable",
        rule.circuits().empty() ? ""
                                : ", and " + Counted(rule.circuits_size(), "circuit") +
                                      (rule.verify() ? " verified" : " mapped"),
        rule.min_margin() > 0 ? absl::StrCat(" with a read margin of ", rule.min_margin()) : "");
  }

  FileWriter& out_;
  const LotView& view_;
  std::map<uint32_t, uint32_t> colours_;  // By passing bin.
  uint64_t warnings_ = 0;
  std::string warning_rows_;
};

}  // namespace

std::unique_ptr<ReportWriter> HtmlReport(FileWriter& out, const LotView& view,
                                         const v1::LotAnalysis& analysis) {
  return std::make_unique<HtmlWriter>(out, view, analysis);
}

}  // namespace nanoate
