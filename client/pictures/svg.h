#pragma once

#include <string>

#include "absl/strings/string_view.h"

namespace nanoate {

// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
namespace colour {
inline constexpr char kBlue[] = "#0072B2";
inline constexpr char kSky[] = "#56B4E9";
inline constexpr char kGreen[] = "#009E73";
inline constexpr char kOrange[] = "#E69F00";
inline constexpr char kRed[] = "#D55E00";
inline constexpr char kPurple[] = "#CC79A7";
inline constexpr char kInk[] = "#222222";
inline constexpr char kFaint[] = "#CCCCCC";
}  // namespace colour

// Builds an SVG file. Shapes get their looks from classes of a style sheet; text is escaped.
class Svg {
 public:
  void Line(double x1, double y1, double x2, double y2, absl::string_view classes);
  void Rect(double x, double y, double width, double height, absl::string_view classes);
  void Circle(double x, double y, double radius, absl::string_view classes);
  void Cross(double x, double y, double radius, absl::string_view classes);
  void Path(absl::string_view data, absl::string_view classes);
  // `degrees` turns the text clockwise about (x, y).
  void Text(double x, double y, absl::string_view text, absl::string_view classes = "",
            int degrees = 0);

  // Shapes up to EndGroup show `tooltip` under the pointer.
  void BeginGroup(absl::string_view classes, absl::string_view tooltip);
  void EndGroup() { body_ += "</g>\n"; }

  std::string Finish(double width, double height, absl::string_view style) const;

 private:
  std::string body_;
};

}  // namespace nanoate
