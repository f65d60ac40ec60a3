#include "client/studies/figure.h"

#include <algorithm>
#include <numeric>

#include "absl/strings/str_format.h"
#include "client/cli/record.h"
#include "client/studies/plot.h"
#include "model/base/csv.h"
#include "model/base/file.h"

namespace nanoate {
namespace {

constexpr double kZ = 1.959964;

double StudentT(double degrees) {
  if (degrees < 3) return degrees < 2 ? 12.706 : 4.303;
  // Cornish and Fisher's expansion.
  return kZ + 2.37227 / degrees + 2.82250 / std::pow(degrees, 2) + 2.55585 / std::pow(degrees, 3) +
         1.58953 / std::pow(degrees, 4);
}

std::string Cell(const Estimate& y) {
  const auto number = [](double value) {
    return std::abs(value) >= 1000 ? absl::StrFormat("%.0f", value)
                                   : absl::StrFormat("%.4g", value);
  };
  if (y.low == y.high) return number(y.value);
  return absl::StrCat(number(y.value), " (", number(y.low), " to ", number(y.high), ")");
}

}  // namespace

Estimate Estimate::Mean(const std::vector<double>& samples, double scale) {
  const auto count = static_cast<double>(samples.size());
  const double mean = std::accumulate(samples.begin(), samples.end(), 0.0) / count;
  double squares = 0;
  for (const double sample : samples) squares += (sample - mean) * (sample - mean);
  const double half =
      count < 2 ? 0 : StudentT(count - 1) * std::sqrt(squares / (count - 1) / count);
  // Nothing that a study measures can be negative.
  return {scale * mean, scale * std::max(0.0, mean - half), scale * (mean + half)};
}

Estimate Estimate::Share(uint64_t hits, uint64_t trials, double scale) {
  if (trials == 0) return {0, 0, scale};
  const double centre = (hits + kZ * kZ / 2) / (trials + kZ * kZ);
  const double half = kZ / (trials + kZ * kZ) *
                      std::sqrt(static_cast<double>(hits) * (trials - hits) / trials + kZ * kZ / 4);
  return {scale * hits / trials, hits == 0 ? 0 : scale * (centre - half),
          scale * std::min(1.0, centre + half)};
}

void Figure::Add(const std::string& series, const std::string& x, const Estimate& y) {
  if (!std::ranges::count(xs, x)) xs.push_back(x);
  points.push_back({series, static_cast<size_t>(std::ranges::find(xs, x) - xs.begin()), y});
}

std::vector<std::string> Figure::SeriesNames() const {
  std::vector<std::string> names;
  for (const Point& point : points) {
    if (!std::ranges::count(names, point.series)) names.push_back(point.series);
  }
  return names;
}

std::string Tables(const Figures& figures) {
  std::string text;
  for (const Figure& figure : figures) {
    const std::vector<std::string> names = figure.SeriesNames();
    std::vector<std::vector<std::string>> rows = {{"| " + figure.x_label}, {"| ---"}};
    for (const std::string& x : figure.xs) rows.push_back({"| " + x});
    for (const std::string& name : names) {
      for (auto& row : rows) row.emplace_back("|");
      rows[0].back() += " " + name;
      rows[1].back() += " ---";
      for (const Figure::Point& point : figure.points) {
        if (point.series == name) rows[2 + point.x].back() += " " + Cell(point.y);
      }
    }
    for (auto& row : rows) row.emplace_back("|");
    absl::StrAppend(&text, text.empty() ? "" : "\n", "## ", figure.title, "\n\n", figure.y_label,
                    ". ", figure.note, "\n\n", AlignedTable(rows));
  }
  return text;
}

absl::StatusOr<std::vector<std::string>> WriteFigures(const std::string& name,
                                                      const Figures& figures,
                                                      const std::string& folder) {
  std::vector<std::string> paths;
  const auto write = [&](const std::string& file, const std::string& data) {
    return WriteFile(paths.emplace_back(folder + "/" + file), data);
  };
  std::string csv = "figure,series,x,value,low,high\n";
  for (const Figure& figure : figures) {
    for (const Figure::Point& point : figure.points) {
      absl::StrAppendFormat(&csv, "%s,%s,%s,%.9g,%.9g,%.9g\n", figure.id, CsvText(point.series),
                            CsvText(figure.xs[point.x]), point.y.value, point.y.low, point.y.high);
    }
    RETURN_IF_ERROR(write(absl::StrCat(name, "-", figure.id, ".svg"), Plot(figure)));
  }
  RETURN_IF_ERROR(write(name + ".csv", csv));
  RETURN_IF_ERROR(write(
      name + ".md",
      absl::StrCat("# ", name, "\n\nRanges are 95% confidence intervals.\n\n", Tables(figures))));
  return paths;
}

}  // namespace nanoate
