#pragma once

#include <string>

#include "absl/strings/string_view.h"
#include "model/defects/palette.h"

namespace nanoate {

// Builds an SVG file. Shapes get their looks from classes of a style sheet; text is escaped.
class Svg {
 public:
  void Line(double x1, double y1, double x2, double y2, absl::string_view classes);
  void Rect(double x, double y, double width, double height, absl::string_view classes);
  // In a colour of its own.
  void Fill(double x, double y, double width, double height, uint32_t colour);
  void Circle(double x, double y, double radius, absl::string_view classes);
  void Cross(double x, double y, double radius, absl::string_view classes);
  void Path(absl::string_view data, absl::string_view classes);
  // `degrees` turns the text clockwise about (x, y).
  void Text(double x, double y, absl::string_view text, absl::string_view classes = "",
            int degrees = 0);

  // At the top left. The picture is made as wide as it needs.
  void Title(absl::string_view text);

  // Shapes up to EndGroup show `tooltip` under the pointer.
  void BeginGroup(absl::string_view classes, absl::string_view tooltip);
  void EndGroup() { body_ += "</g>\n"; }

  std::string Finish(double width, double height, absl::string_view style) const;

 private:
  std::string body_;
  double title_width_ = 0;
};

}  // namespace nanoate
