#include "client/studies/plot.h"

#include <algorithm>
#include <array>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "pictures/svg.h"

namespace nanoate {
namespace {

constexpr double kLeft = 76;
constexpr double kRight = 600;
constexpr double kTop = 48;
constexpr double kBottom = 380;
constexpr std::array kColours = {rgb::kBlue,   rgb::kRed, rgb::kGreen, rgb::kOrange,
                                 rgb::kPurple, rgb::kSky, rgb::kInk};

class Axis {
 public:
  Axis(double min, double max, bool log, double from, double to) : log_(log), from_(from), to_(to) {
    min = Scaled(min);
    max = std::max(Scaled(max), min + 1e-9);
    const double decade = std::pow(10, std::floor(std::log10((max - min) / 6)));
    const double rough = (max - min) / 6 / decade;
    step_ = log ? 1 : decade * (rough > 5 ? 10 : rough > 2 ? 5 : rough > 1 ? 2 : 1);
    min_ = std::floor(min / step_) * step_;
    steps_ = std::max(1, static_cast<int>(std::ceil((max - min_) / step_ - 1e-9)));
  }

  double Place(double value) const {
    return from_ + (to_ - from_) * std::clamp((Scaled(value) - min_) / (steps_ * step_), 0.0, 1.0);
  }

  std::vector<double> Ticks() const {
    std::vector<double> ticks;
    for (int i = 0; i <= steps_; ++i)
      ticks.push_back(log_ ? std::pow(10, min_ + i) : min_ + i * step_);
    return ticks;
  }

 private:
  double Scaled(double value) const { return log_ ? std::log10(std::max(value, 1e-30)) : value; }

  bool log_;
  double from_;
  double to_;
  double min_;
  double step_;
  int steps_;
};

Axis VerticalAxis(const Figure& figure) {
  double min = figure.log_y ? INFINITY : 0;
  double max = 0;
  for (const Figure::Point& point : figure.points) {
    if (point.y.value > 0 || !figure.log_y) min = std::min(min, point.y.value);
    max = std::max(max, point.y.value);
  }
  if (!figure.log_y) return {min, max > min ? max : 1, false, kBottom, kTop};
  return {max > 0 ? min : 1, max > 0 ? max : 2, true, kBottom, kTop};
}

// Draws the horizontal axis, and returns the place of each x. False for names rather than numbers.
bool PlaceXs(const Figure& figure, Svg& svg, std::vector<double>& places) {
  bool numeric = figure.xs.size() > 1;
  for (const std::string& x : figure.xs) numeric &= absl::SimpleAtod(x, &places.emplace_back());
  if (!numeric) {
    for (size_t i = 0; i < places.size(); ++i) {
      places[i] = kLeft + (kRight - kLeft) * (i + 0.5) / places.size();
      svg.Text(places[i], kBottom + 14, figure.xs[i], "end", -35);
    }
    return false;
  }
  const auto [min, max] = std::ranges::minmax(places);
  const Axis axis(min, max, min > 0 && max > 90 * min, kLeft, kRight);
  for (const double tick : axis.Ticks())
    svg.Text(axis.Place(tick), kBottom + 18, absl::StrCat(tick), "middle");
  for (double& place : places) place = axis.Place(place);
  return true;
}

}  // namespace

std::string Plot(const Figure& figure) {
  Svg svg;
  svg.Text(kLeft, 26, figure.title, "title");
  const Axis y_axis = VerticalAxis(figure);
  for (const double tick : y_axis.Ticks()) {
    svg.Line(kLeft, y_axis.Place(tick), kRight, y_axis.Place(tick),
             std::abs(tick) < 1e-12 && !figure.log_y ? "zero" : "grid");
    svg.Text(kLeft - 6, y_axis.Place(tick) + 4, absl::StrCat(tick), "end");
  }
  svg.Text(16, (kTop + kBottom) / 2, figure.y_label, "middle", -90);
  std::vector<double> places;
  const bool numeric = PlaceXs(figure, svg, places);
  svg.Text((kLeft + kRight) / 2, kBottom + (numeric ? 42 : 92), figure.x_label, "middle");

  std::string style = absl::StrCat(".grid{stroke:", CssColour(rgb::kFaint),
                                   "} .zero{stroke:", CssColour(rgb::kInk), "}");
  const std::vector<std::string> names = figure.SeriesNames();
  for (size_t s = 0; s < names.size(); ++s) {
    const bool published = absl::StartsWith(names[s], "paper");
    const std::string look = absl::StrCat("s", s);
    const std::string paint = CssColour(kColours[s % kColours.size()]);
    absl::StrAppendFormat(&style,
                          ".%1$s{stroke:%2$s;stroke-width:1.6} circle.%1$s,rect.%1$s{fill:%3$s}",
                          look, paint, published ? "white" : paint);
    const auto mark = [&](double x, double y) {
      s < kColours.size() ? svg.Circle(x, y, 3.5, look) : svg.Rect(x - 3, y - 3, 6, 6, look);
    };
    std::vector<std::pair<double, double>> line;
    for (const Figure::Point& point : figure.points) {
      if (point.series != names[s]) continue;
      const double x = places[point.x] + (numeric ? 0 : 4 * (s - (names.size() - 1) / 2.0));
      svg.Line(x, y_axis.Place(point.y.low), x, y_axis.Place(point.y.high), look);
      line.emplace_back(x, y_axis.Place(point.y.value));
    }
    std::ranges::sort(line);
    std::string path;
    for (const auto& [x, y] : line)
      absl::StrAppendFormat(&path, "%c%g %g", path.empty() ? 'M' : 'L', x, y);
    if (numeric) svg.Path(path, published ? look + " dashed" : look);
    for (const auto& [x, y] : line) mark(x, y);
    mark(kRight + 24, kTop + 20 * s);
    svg.Text(kRight + 34, kTop + 20 * s + 4, names[s]);
  }
  return svg.Finish(900, kBottom + (numeric ? 56 : 106), style + ".dashed{stroke-dasharray:5 4}");
}

}  // namespace nanoate
