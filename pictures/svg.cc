#include "pictures/svg.h"

#include <algorithm>
#include "absl/strings/str_format.h"
#include "model/base/text.h"

namespace nanoate {

void Svg::Line(double x1, double y1, double x2, double y2, absl::string_view classes) {
  Path(absl::StrFormat("M%g %gL%g %g", x1, y1, x2, y2), classes);
}

void Svg::Rect(double x, double y, double width, double height, absl::string_view classes) {
  absl::StrAppendFormat(&body_, "<rect x='%g' y='%g' width='%g' height='%g' class='%s'/>\n", x, y,
                        width, height, classes);
}

void Svg::Fill(double x, double y, double width, double height, uint32_t colour) {
  absl::StrAppendFormat(&body_, "<rect x='%g' y='%g' width='%g' height='%g' fill='%s'/>\n", x, y,
                        width, height, CssColour(colour));
}

void Svg::Circle(double x, double y, double radius, absl::string_view classes) {
  absl::StrAppendFormat(&body_, "<circle cx='%g' cy='%g' r='%g' class='%s'/>\n", x, y, radius,
                        classes);
}

void Svg::Cross(double x, double y, double radius, absl::string_view classes) {
  const double side = 2 * radius;
  Path(absl::StrFormat("M%g %gl%g %gm0 %gl%g %g", x - radius, y - radius, side, side, -side, -side,
                       side),
       classes);
}

void Svg::Path(absl::string_view data, absl::string_view classes) {
  absl::StrAppendFormat(&body_, "<path d='%s' class='%s'/>\n", data, classes);
}

void Svg::Text(double x, double y, absl::string_view text, absl::string_view classes, int degrees) {
  absl::StrAppendFormat(&body_, "<text x='%g' y='%g' class='%s'", x, y, classes);
  if (degrees != 0) absl::StrAppendFormat(&body_, " transform='rotate(%d %g %g)'", degrees, x, y);
  absl::StrAppend(&body_, ">", EscapeXml(text), "</text>\n");
}

void Svg::Title(absl::string_view text) {
  constexpr double kMargin = 10;
  constexpr double kLetterWidth = 10;  // More than most fonts take on average.
  Text(kMargin, 24, text, "title");
  title_width_ = 2 * kMargin + kLetterWidth * text.size();
}

void Svg::BeginGroup(absl::string_view classes, absl::string_view tooltip) {
  absl::StrAppend(&body_, "<g class='", classes, "'><title>", EscapeXml(tooltip), "</title>\n");
}

std::string Svg::Finish(double width, double height, absl::string_view style) const {
  return absl::StrFormat(
      "<svg xmlns='http://www.w3.org/2000/svg' width='%1$g' height='%2$g' viewBox='0 0 %1$g "
      "%2$g' style='max-width:100%%;height:auto'>\n"
      "<style>text{font:12px sans-serif;fill:%3$s} path{fill:none} .title{font-size:16px;"
      "font-weight:bold} .small{font-size:9px} .end{text-anchor:end} .middle{text-anchor:middle}"
      "%4$s</style>\n<rect width='100%%' height='100%%' fill='white'/>\n%5$s</svg>\n",
      std::max(width, title_width_), height, CssColour(rgb::kInk), style, body_);
}

}  // namespace nanoate
