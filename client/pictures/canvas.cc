#include "client/pictures/canvas.h"

#include <cairo.h>
#include <numbers>

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "model/base/text.h"
#include "model/defects/defect_grid.h"
#include "model/defects/defect_png.h"

namespace nanoate {
namespace {

absl::StatusOr<std::string> PngOf(size_t columns, absl::Span<const uint32_t> pixels) {
  std::vector<uint8_t> bytes;
  for (const uint32_t pixel : pixels) {
    for (const int shift : {16, 8, 0}) bytes.push_back(pixel >> shift);
  }
  return EncodePng(columns, pixels.size() / columns, bytes);
}

class SvgCanvas : public Canvas {
 public:
  SvgCanvas(int width, int height)
      : text_(absl::StrFormat("<svg xmlns='http://www.w3.org/2000/svg' width='%1$d' height='%2$d' "
                              "viewBox='0 0 %1$d %2$d' style='max-width:100%%;height:auto' "
                              "font-family='sans-serif' fill='#%3$06X'>\n",
                              width, height, rgb::kInk)) {}

  void Fill(const Box& box, uint32_t colour) override {
    absl::StrAppendFormat(&text_, "<rect %s fill='#%06X' shape-rendering='crispEdges'/>\n",
                          Attributes(box), colour);
  }

  void Text(double x, double y, const std::string& text, const Lettering& lettering) override {
    absl::StrAppendFormat(
        &text_, "<text transform='translate(%g %g)%s' font-size='%g' text-anchor='%s'>%s</text>\n",
        x, y, lettering.upwards ? " rotate(-90)" : "", lettering.size,
        lettering.align == 0   ? "start"
        : lettering.align == 1 ? "end"
                               : "middle",
        EscapeXml(text));
  }

  void Image(const Box& box, size_t columns, const std::vector<uint32_t>& pixels) override {
    const absl::StatusOr<std::string> png = PngOf(columns, pixels);
    status_.Update(png.status());
    absl::StrAppendFormat(&text_,
                          "<image %s preserveAspectRatio='none' style='image-rendering:pixelated' "
                          "href='data:image/png;base64,%s'/>\n",
                          Attributes(box), absl::Base64Escape(png.value_or("")));
  }

  absl::StatusOr<std::string> Finish() override {
    RETURN_IF_ERROR(status_);
    return text_ + "</svg>\n";
  }

 private:
  static std::string Attributes(const Box& box) {
    return absl::StrFormat("x='%g' y='%g' width='%g' height='%g'", box.x, box.y, box.width,
                           box.height);
  }

  std::string text_;
  absl::Status status_;
};

class PngCanvas : public Canvas {
 public:
  PngCanvas(int width, int height)
      : columns_(kScale * width),
        pixels_(columns_ * kScale * height),
        surface_(SurfaceOver(pixels_, columns_)),
        cairo_(cairo_create(surface_.get()), cairo_destroy) {
    cairo_scale(cairo_.get(), kScale, kScale);
    cairo_select_font_face(cairo_.get(), "sans-serif", CAIRO_FONT_SLANT_NORMAL,
                           CAIRO_FONT_WEIGHT_NORMAL);
  }

  void Fill(const Box& box, uint32_t colour) override {
    SetColour(colour);
    cairo_set_antialias(cairo_.get(), CAIRO_ANTIALIAS_NONE);
    cairo_rectangle(cairo_.get(), box.x, box.y, box.width, box.height);
    cairo_fill(cairo_.get());
  }

  void Text(double x, double y, const std::string& text, const Lettering& lettering) override {
    cairo_t* const cairo = cairo_.get();
    cairo_save(cairo);
    SetColour(rgb::kInk);
    cairo_translate(cairo, x, y);
    if (lettering.upwards) cairo_rotate(cairo, -std::numbers::pi / 2);
    cairo_set_font_size(cairo, lettering.size);
    cairo_text_extents_t extents;
    cairo_text_extents(cairo, text.c_str(), &extents);
    cairo_move_to(cairo, -lettering.align * extents.x_advance, 0);
    cairo_show_text(cairo, text.c_str());
    cairo_restore(cairo);
  }

  void Image(const Box& box, size_t columns, const std::vector<uint32_t>& pixels) override {
    std::vector<uint32_t> writable = pixels;
    const Surface image = SurfaceOver(writable, columns);
    const size_t rows = pixels.size() / columns;
    cairo_t* const cairo = cairo_.get();
    cairo_save(cairo);
    cairo_translate(cairo, box.x, box.y);
    cairo_scale(cairo, box.width / columns, box.height / rows);
    cairo_set_source_surface(cairo, image.get(), 0, 0);
    cairo_pattern_set_filter(cairo_get_source(cairo), CAIRO_FILTER_NEAREST);
    cairo_paint(cairo);
    cairo_restore(cairo);
  }

  absl::StatusOr<std::string> Finish() override {
    const cairo_status_t status = cairo_status(cairo_.get());
    if (status != CAIRO_STATUS_SUCCESS)
      return Internal("cannot draw: ", cairo_status_to_string(status));
    cairo_surface_flush(surface_.get());
    return PngOf(columns_, pixels_);
  }

 private:
  using Surface = std::unique_ptr<cairo_surface_t, decltype(&cairo_surface_destroy)>;
  static constexpr size_t kScale = 2;  // Pixels for each unit.

  static Surface SurfaceOver(std::vector<uint32_t>& pixels, size_t columns) {
    return {cairo_image_surface_create_for_data(reinterpret_cast<unsigned char*>(pixels.data()),
                                                CAIRO_FORMAT_RGB24, static_cast<int>(columns),
                                                static_cast<int>(pixels.size() / columns),
                                                static_cast<int>(4 * columns)),
            cairo_surface_destroy};
  }

  void SetColour(uint32_t colour) {
    cairo_set_source_rgb(cairo_.get(), (colour >> 16) / 255.0, (colour >> 8 & 255) / 255.0,
                         (colour & 255) / 255.0);
  }

  size_t columns_;
  std::vector<uint32_t> pixels_;
  Surface surface_;
  std::unique_ptr<cairo_t, decltype(&cairo_destroy)> cairo_;
};

}  // namespace

std::unique_ptr<Canvas> Canvas::For(absl::string_view ending, int width, int height) {
  std::unique_ptr<Canvas> canvas;
  if (ending == ".png") {
    canvas = std::make_unique<PngCanvas>(width, height);
  } else {
    canvas = std::make_unique<SvgCanvas>(width, height);
  }
  canvas->Fill({0, 0, static_cast<double>(width), static_cast<double>(height)}, rgb::kWhite);
  return canvas;
}

}  // namespace nanoate
