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

class HtmlWriter : public ReportWriter {
 public:
  HtmlWriter(FileWriter& out, const v1::Lot& lot, const v1::LotAnalysis& analysis) : out_(out) {
    out_.Write(absl::StrFormat(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" "
        "content=\"width=device-width\">\n<title>Lot %1$s</title>\n"
        "<style>%2$s</style>\n<h1>Lot %1$s</h1>\n<p>Fabric %3$s, strategy %4$s. %5$s and %6$s. "
        "Report of %7$s.</p>\n<p>Yield: %8$s.",
        EscapeXml(lot.name()), kReportStyle, EscapeXml(lot.fabric()),
        EscapeXml(lot.recipe().test().strategy()), Counted(lot.wafers(), "wafer"),
        Counted(lot.counts().dies(), "die"),
        absl::FormatTime("%Y-%m-%d %H:%M UTC", absl::Now(), absl::UTCTimeZone()),
        YieldText(lot.counts())));
    WriteFindings(analysis);
    WriteBins(lot);
    WriteSites(analysis);
    out_.Write("<div class=\"charts\">\n");
    // Within HTML a picture needs no namespace.
    for (const std::string& chart : DrawAnalysis(analysis))
      out_.Write(absl::StrReplaceAll(chart, {{" xmlns='http://www.w3.org/2000/svg'", ""}}));
    out_.Write(
        "</div>\n<h2>Wafers</h2>\n<p>In the colours of the bins; x rises to the right, and y "
        "downward.</p>\n<main>\n");
  }

  void Add(const WaferRecord& record) override {
    if (record.dies.empty()) return;
    const auto [left, right] = std::ranges::minmax(record.dies, {}, &v1::Die::x);
    const auto [top, bottom] = std::ranges::minmax(record.dies, {}, &v1::Die::y);
    out_.Write(absl::StrFormat("<figure><svg role=\"img\" viewBox=\"%d %d %d %d\">\n", left.x(),
                               top.y(), right.x() - left.x() + 1, bottom.y() - top.y() + 1));
    for (const v1::Die& die : record.dies) {
      const v1::DieResult& result = die.result();
      for (const std::string& warning : result.warnings()) Warn(die.chip(), warning);
      if (!result.outlier().empty()) Warn(die.chip(), result.outlier());
      out_.Write(absl::StrFormat(
          "<rect x=\"%d\" y=\"%d\" width=\".9\" height=\".9\" fill=\"%s\"><title>%s: "
          "%s</title></rect>\n",
          die.x(), die.y(),
          die.has_result() && !result.held() ? colours_[result.bin()] : CssColour(rgb::kFaint),
          EscapeXml(die.chip()),
          die.has_result() ? absl::StrFormat("bin %d, %.1f%% usable, test %d, %s", result.bin(),
                                             100 * UsableShare(result.test()), result.attempt(),
                                             OriginName(result.origin()))
                           : "not tested"));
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
    for (int i = 0; i < counts.bins_size(); ++i) {
      const v1::BinCount& bin = counts.bins(i);
      const bool reject = bin.bin() == kRejectBin;
      colours_[bin.bin()] = CssColour(reject ? rgb::kInk : rgb::kOfBins[i % rgb::kOfBins.size()]);
      out_.Write(
          absl::StrFormat("<tr><td><i style=\"background: %s\"></i>%d<td>%s<td>%s<td>%s<td>%s\n",
                          colours_[bin.bin()], bin.bin(), EscapeXml(bin.name()),
                          reject ? "" : Needs(lot.recipe().bins(i)), Grouped(bin.dies()),
                          Percent(bin.dies(), counts.tested())));
    }
    out_.Write(absl::StrFormat(
        "<tr><td><i style=\"background: %s\"></i><td>not tested, or held<td><td>%s<td>\n</table>\n",
        CssColour(rgb::kFaint), Grouped(counts.dies() - counts.tested())));
  }

  void WriteSites(const v1::LotAnalysis& analysis) {
    if (analysis.sites().empty()) return;
    out_.Write(
        "<h2>Testers</h2>\n<table>\n<tr><th>Tester<th>Site<th>Tests<th>Yield<th>Usable<th>Misread "
        "rate\n");
    for (const v1::SiteYield& site : analysis.sites()) {
      out_.Write(absl::StrFormat("<tr><td>%s<td>%d<td>%s<td>%s<td>%.1f%%<td>%.2g\n",
                                 EscapeXml(site.tester()), site.site(), Grouped(site.tested()),
                                 Percent(site.passed(), site.tested()), 100 * site.mean_usable(),
                                 site.misread_rate()));
    }
    out_.Write("</table>\n");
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
    return absl::StrCat(100 * rule.min_usable(), "% usable",
                        rule.circuits().empty()
                            ? ""
                            : ", and " + Counted(rule.circuits_size(), "circuit") +
                                  (rule.verify() ? " verified" : " mapped"));
  }

  FileWriter& out_;
  std::map<uint32_t, std::string> colours_;  // By bin.
  uint64_t warnings_ = 0;
  std::string warning_rows_;
};

}  // namespace

std::unique_ptr<ReportWriter> HtmlReport(FileWriter& out, const v1::Lot& lot,
                                         const v1::LotAnalysis& analysis) {
  return std::make_unique<HtmlWriter>(out, lot, analysis);
}

}  // namespace nanoate
