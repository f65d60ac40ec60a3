#include "pictures/yield_pictures.h"

#include <algorithm>
#include <cmath>
#include "absl/strings/str_format.h"
#include "model/base/text.h"
#include "pictures/svg.h"

namespace nanoate {
namespace {

constexpr double kChartWidth = 520;
constexpr double kChartHeight = 340;
constexpr double kPlotLeft = 70;
constexpr double kPlotRight = 500;
constexpr double kPlotTop = 56;
constexpr double kPlotBottom = 270;

// A title, two axes with their labels, and a legend.
class Chart {
 public:
  Chart(absl::string_view title, absl::string_view x_label, absl::string_view y_label) {
    svg.Text(10, 20, title, "title");
    svg.Text((kPlotLeft + kPlotRight) / 2, kChartHeight - 8, x_label, "middle");
    svg.Text(16, (kPlotTop + kPlotBottom) / 2, y_label, "middle", -90);
  }

  void AddToLegend(uint32_t colour, absl::string_view meaning) {
    svg.Fill(legend_x_, 32, 10, 10, colour);
    svg.Text(legend_x_ + 14, 41, meaning);
    legend_x_ += 30 + 6.5 * meaning.size();
  }

  // From 0 to a round number.
  void DrawScale(double most) {
    const double decade = std::pow(10, std::floor(std::log10(std::max(most, 5.0) / 5)));
    const double rough = most / 5 / decade;
    const double step = decade * (rough > 5 ? 10 : rough > 2 ? 5 : rough > 1 ? 2 : 1);
    const int steps = std::max(1, static_cast<int>(std::ceil(most / step)));
    top_ = steps * step;
    for (int i = 0; i <= steps; ++i) {
      svg.Line(kPlotLeft, Y(i * step), kPlotRight, Y(i * step), i == 0 ? "zero" : "grid");
      svg.Text(kPlotLeft - 6, Y(i * step) + 4, absl::StrFormat("%g", i * step), "end");
    }
  }

  // Names as many of the columns as there is room for.
  void NameColumns(const std::vector<std::string>& names) {
    constexpr size_t kMostNames = 14;
    columns_ = names.size();
    for (size_t i = 0; i < names.size(); i += (names.size() + kMostNames - 1) / kMostNames)
      svg.Text(X(i) + 4, kPlotBottom + 14, names[i], "end", -30);
  }

  double ColumnWidth() const { return (kPlotRight - kPlotLeft) / columns_; }
  double X(size_t column) const { return kPlotLeft + (column + 0.5) * ColumnWidth(); }
  double Y(double value) const { return kPlotBottom - (kPlotBottom - kPlotTop) * value / top_; }

  std::string Finish() const {
    return svg.Finish(
        kChartWidth, kChartHeight,
        absl::StrFormat(".grid{stroke:%s} .zero{stroke:%s} .first{stroke:%s;stroke-width:2} "
                        ".final{stroke:%s;stroke-width:2} .cells{shape-rendering:crispEdges}",
                        CssColour(rgb::kGrey), CssColour(rgb::kInk), CssColour(rgb::kOrange),
                        CssColour(rgb::kBlue)));
  }

  Svg svg;

 private:
  double legend_x_ = kPlotLeft;
  double top_ = 1;
  size_t columns_ = 1;
};

std::string DrawBars(Chart chart, const char* unit, const std::vector<std::string>& names,
                     const std::vector<double>& counts) {
  chart.AddToLegend(rgb::kBlue, unit);
  chart.DrawScale(std::ranges::max(counts));
  chart.NameColumns(names);
  const double width = std::min(0.85 * chart.ColumnWidth(), 60.0);
  for (size_t i = 0; i < counts.size(); ++i) {
    chart.svg.BeginGroup(
        "", absl::StrCat(names[i], ": ", Grouped(static_cast<uint64_t>(counts[i])), " ", unit));
    chart.svg.Fill(chart.X(i) - width / 2, chart.Y(counts[i]), width,
                   kPlotBottom - chart.Y(counts[i]), rgb::kBlue);
    chart.svg.EndGroup();
  }
  return chart.Finish();
}

std::string DrawPareto(Chart chart, const char* unit,
                       const google::protobuf::RepeatedPtrField<v1::Tally>& bars) {
  std::vector<std::string> names;
  std::vector<double> counts;
  for (const v1::Tally& bar : bars) {
    names.push_back(bar.name());
    counts.push_back(bar.count());
  }
  return DrawBars(std::move(chart), unit, names, counts);
}

// Without the empty steps at the low end.
std::string DrawHistogram(const google::protobuf::RepeatedField<uint64_t>& steps) {
  std::vector<std::string> names;
  std::vector<double> counts;
  for (int i = 0; i < steps.size(); ++i) {
    if (steps[i] == 0 && counts.empty()) continue;
    names.push_back(absl::StrCat(100 * i / steps.size(), "–", 100 * (i + 1) / steps.size()));
    counts.push_back(steps[i]);
  }
  return DrawBars({"Usable share of the dies", "Usable parts, %", "Dies"}, "dies", names, counts);
}

std::string DrawTrend(Chart chart,
                      const google::protobuf::RepeatedPtrField<v1::YieldPoint>& points) {
  std::vector<std::string> names;
  for (const v1::YieldPoint& point : points)
    names.push_back(point.wafer().empty() ? point.lot() : point.wafer());
  chart.DrawScale(100);
  chart.NameColumns(names);
  for (const bool first : {true, false}) {
    const uint32_t colour = first ? rgb::kOrange : rgb::kBlue;
    const double mark = first ? 9 : 5;  // The first shows behind an equal final one.
    chart.AddToLegend(colour, first ? "first pass" : "final");
    std::string path;
    for (int i = 0; i < points.size(); ++i) {
      if (points[i].tested() == 0) continue;
      const double y = chart.Y(100.0 * (first ? points[i].first_passed() : points[i].passed()) /
                               points[i].tested());
      absl::StrAppendFormat(&path, "%c%g %g", path.empty() ? 'M' : 'L', chart.X(i), y);
      chart.svg.Fill(chart.X(i) - mark / 2, y - mark / 2, mark, mark, colour);
    }
    chart.svg.Path(path, first ? "first" : "final");
  }
  return chart.Finish();
}

// From grey through orange to ink, so that it gets darker all the way.
uint32_t HeatColour(double share) {
  const auto [from, to] =
      share < 0.5 ? std::pair(rgb::kGrey, rgb::kOrange) : std::pair(rgb::kOrange, rgb::kInk);
  const double way = share < 0.5 ? 2 * share : 2 * share - 1;
  uint32_t colour = 0;
  for (const int shift : {16, 8, 0})
    colour |= static_cast<uint32_t>(
                  std::lround((from >> shift & 255) * (1 - way) + (to >> shift & 255) * way))
              << shift;
  return colour;
}

bool HasCells(const v1::Heatmap& map) { return map.width() > 0 && !map.shares().empty(); }

std::string DrawHeatmap(Chart chart, const v1::Heatmap& map) {
  for (const int percent : {0, 25, 50, 75, 100})
    chart.AddToLegend(HeatColour(percent / 100.0), absl::StrCat(percent, "%"));
  const int width = map.width();
  const int height = map.shares_size() / width;
  const double side =
      std::min((kPlotRight - kPlotLeft) / width, (kPlotBottom + 30 - kPlotTop) / height);
  const double left = (kPlotLeft + kPlotRight - side * width) / 2;
  chart.svg.BeginGroup("cells", "");
  for (int i = 0; i < map.shares_size(); ++i) {
    const int row = i / width;
    if (map.shares(i) >= 0)
      chart.svg.Fill(left + side * (i % width), kPlotTop + side * row, side, side,
                     HeatColour(map.shares(i)));
  }
  chart.svg.EndGroup();
  const int step = map.step();
  for (int x = 0; x < width; x += 1 + width / 6)
    chart.svg.Text(left + side * (x + 0.5), kPlotTop + side * height + 14,
                   absl::StrCat(map.left() + x * step), "middle");
  for (int y = 0; y < height; y += 1 + height / 6)
    chart.svg.Text(left - 5, kPlotTop + side * (y + 0.5) + 4, absl::StrCat(map.top() + y * step),
                   "end");
  return chart.Finish();
}

}  // namespace

std::vector<std::string> DrawAnalysis(const v1::LotAnalysis& analysis) {
  if (analysis.total().tested() == 0) return {};
  std::vector<std::string> charts = {DrawPareto({"Bins", "Bin", "Dies"}, "dies", analysis.bins())};
  if (!analysis.faults().empty())
    charts.push_back(
        DrawPareto({"Kinds of fault", "Fault", "Places on all dies"}, "places", analysis.faults()));
  // Imported results have no usable share.
  if (std::ranges::any_of(analysis.usable_histogram(), [](uint64_t dies) { return dies > 0; }))
    charts.push_back(DrawHistogram(analysis.usable_histogram()));
  charts.push_back(DrawTrend({"Yield by wafer", "Wafer, in the order of their tests", "Yield, %"},
                             analysis.wafers()));
  if (analysis.lots_size() > 1)
    charts.push_back(DrawTrend({"Yield by lot", "Lot", "Yield, %"}, analysis.lots()));
  // Packaged parts have no place on a wafer.
  if (HasCells(analysis.wafer_stack()))
    charts.push_back(DrawHeatmap({"All wafers stacked: dies that fail", "Column (x)", "Row (y)"},
                                 analysis.wafer_stack()));
  if (HasCells(analysis.chip_stack()))
    charts.push_back(DrawHeatmap(
        {"All dies stacked: places that are not good", "Column of the defect map", "Row"},
        analysis.chip_stack()));
  return charts;
}

}  // namespace nanoate
