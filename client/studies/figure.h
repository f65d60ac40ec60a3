// What a study finds, and the files that it is written to.
#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "model/base/status.h"

namespace nanoate {

// A value with its 95% confidence interval. One that is exact has no width.
struct Estimate {
  static Estimate Exactly(double value) { return {value, value, value}; }
  // The mean, with Student's interval.
  static Estimate Mean(const std::vector<double>& samples, double scale = 1);
  // A share of independent trials, with Wilson's interval.
  static Estimate Share(uint64_t hits, uint64_t trials, double scale = 1);

  double value = 0;
  double low = 0;
  double high = 0;
};

// One plot, and one table.
struct Figure {
  struct Point {
    std::string series;
    size_t x = 0;  // An index into `xs`.
    Estimate y;
  };

  // Series whose names begin with "paper" are published figures or formulas, and are drawn apart.
  void Add(const std::string& series, double x, const Estimate& y) {
    Add(series, absl::StrCat(x), y);
  }
  void Add(const std::string& series, const std::string& x, const Estimate& y);

  std::vector<std::string> SeriesNames() const;

  std::string id;  // Names its file.
  std::string title;
  std::string x_label;
  std::string y_label;
  std::string note;
  bool log_y = false;
  std::vector<std::string> xs;  // Numbers, or names.
  std::vector<Point> points;
};

using Figures = std::vector<Figure>;

// In Markdown.
std::string Tables(const Figures& figures);

// Writes NAME.md, NAME.csv and an SVG file for each figure, and returns their paths.
absl::StatusOr<std::vector<std::string>> WriteFigures(const std::string& name,
                                                      const Figures& figures,
                                                      const std::string& folder);

}  // namespace nanoate
