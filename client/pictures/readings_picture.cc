#include "client/pictures/readings_picture.h"

#include <array>

#include "absl/strings/str_format.h"
#include "client/pictures/canvas.h"
#include "model/base/text.h"
#include "model/defects/defect_grid.h"

namespace nanoate {
namespace {

// "470", "30k", "1.5M".
std::string ShortOhms(double ohms) {
  constexpr std::array kPrefixes = {"", "k", "M", "G", "T", "P"};
  size_t prefix = 0;
  for (; ohms >= 999.5 && prefix + 1 < kPrefixes.size(); ++prefix) ohms /= 1000;
  return absl::StrFormat("%.3g%s", ohms, kPrefixes[prefix]);
}

class ReadingsPicture {
 public:
  ReadingsPicture(const v1::Crossbar& crossbar, Canvas& canvas)
      : crossbar_(crossbar),
        layout_(crossbar),
        canvas_(canvas),
        low_(std::floor(std::log10(crossbar.on_ohms()) - 0.8)),
        high_(std::ceil(std::log10(crossbar.off_ohms()) + 1.6)) {}

  static constexpr int kWidth = 1120;
  static constexpr int kHeight = 640;

  void HeatMap(const Readings& readings) {
    constexpr size_t kMostPixels = 1024;
    const size_t rows = layout_.arrays * layout_.rows;
    const size_t across = std::min(layout_.cols, kMostPixels);
    const size_t down = std::min(rows, kMostPixels);
    std::vector<double> sums(across * down);
    std::vector<uint32_t> counts(sums.size());
    for (size_t address = 0; address < readings.cells(); ++address) {
      if (!(readings.ohms(address) > 0)) continue;
      const size_t pixel = address / layout_.cols * down / rows * across +
                           address % layout_.cols * across / layout_.cols;
      sums[pixel] += Share(readings.ohms(address));
      ++counts[pixel];
    }
    std::vector<uint32_t> pixels(sums.size(), kNoReading);
    for (size_t i = 0; i < pixels.size(); ++i) {
      if (counts[i] > 0) pixels[i] = Shade(sums[i] / counts[i]);
    }
    canvas_.Image(kMap, across, pixels);

    const double bottom = kMap.y + kMap.height;
    for (size_t col = 0; col < layout_.cols; col += TickStep(layout_.cols)) {
      TickBelow(kMap.x + (col + 0.5) * kMap.width / layout_.cols, bottom, absl::StrCat(col));
    }
    for (size_t row = 0; row < rows; row += TickStep(rows))
      TickLeft(kMap.x, kMap.y + (row + 0.5) * kMap.height / rows, absl::StrCat(row));
    canvas_.Text(kMap.x + kMap.width / 2, bottom + 38, "Column", {.align = 0.5});
    canvas_.Text(kMap.x - 48, kMap.y + kMap.height / 2,
                 layout_.arrays == 1 ? "Row" : "Row, array after array",
                 {.align = 0.5, .upwards = true});
    canvas_.Text(kMap.x, kMap.y - 8, "Each cell's newest reading", {});
  }

  // It is the heat map's legend, and the axis of the distributions above it.
  void Scale() {
    std::vector<uint32_t> shades(256);
    for (size_t i = 0; i < shades.size(); ++i) shades[i] = Shade(i / 255.0);
    canvas_.Image(kBar, shades.size(), shades);
    const double bottom = kBar.y + kBar.height;
    const int every = 1 + static_cast<int>(high_ - low_) / 9;
    for (int decade = static_cast<int>(low_); decade <= high_; decade += every) {
      TickBelow(XOf(std::pow(10, decade)), bottom, ShortOhms(std::pow(10, decade)));
    }
    canvas_.Text(kBar.x + kBar.width / 2, bottom + 38,
                 "Resistance, ohms; the ends hold all beyond them", {.align = 0.5});
    canvas_.Fill({kBar.x, bottom + 50, 12, 12}, kNoReading);
    canvas_.Text(kBar.x + 18, bottom + 60, "No reading, or not positive", {});
  }

  void Distribution(const Readings& readings, bool on) {
    const Canvas::Box box{kBar.x, on ? kMap.y : kMap.y + 250, kBar.width, on ? 205.0 : 215.0};
    std::array<uint64_t, 100> bins{};
    uint64_t cells = 0;
    for (size_t address = 0; address < readings.cells(); ++address) {
      if (!(readings.ohms(address) > 0)) continue;
      ++bins[std::min<size_t>(Share(readings.ohms(address)) * bins.size(), bins.size() - 1)];
      ++cells;
    }
    // Logarithmic, since the tails are what fails. One cell still shows.
    const double decades = std::ceil(std::log10(std::ranges::max(bins) + 1.0));
    const auto height_of = [&](double count) {
      return (std::log10(count) + 0.3) / (decades + 0.3) * box.height;
    };
    const double bottom = box.y + box.height;
    const double bar = box.width / bins.size();
    for (size_t i = 0; i < bins.size(); ++i) {
      if (bins[i] > 0)
        canvas_.Fill({box.x + i * bar, bottom - height_of(bins[i]), bar, height_of(bins[i])},
                     on ? rgb::kBlue : rgb::kOrange);
    }
    for (int decade = 0; decade <= decades; ++decade)
      TickLeft(box.x, bottom - height_of(std::pow(10, decade)), ShortOhms(std::pow(10, decade)));
    canvas_.Fill({box.x, bottom, box.width, 1}, rgb::kInk);
    canvas_.Fill({box.x, box.y, 1, box.height}, rgb::kInk);
    canvas_.Text(box.x - 46, box.y + box.height / 2, "Cells", {.align = 0.5, .upwards = true});
    canvas_.Text(box.x, box.y - 8,
                 absl::StrCat("Meant to be ", on ? "on: " : "off: ", Counted(cells, "cell")), {});
    for (const double limit : {crossbar_.on_ohms(), crossbar_.off_ohms()})
      canvas_.Fill({XOf(limit), box.y, 1, box.height}, rgb::kRed);
    if (on) {
      canvas_.Text(XOf(crossbar_.off_ohms()) + 6, box.y + 12,
                   absl::StrCat("Limits: on to ", ShortOhms(crossbar_.on_ohms()), ", off from ",
                                ShortOhms(crossbar_.off_ohms())),
                   {});
    }
  }

 private:
  static constexpr Canvas::Box kMap{76, 70, 512, 512};
  static constexpr Canvas::Box kBar{680, 544, 410, 16};
  static constexpr uint32_t kNoReading = 0xBBBBBB;

  static size_t TickStep(size_t lines) { return std::bit_ceil(CeilDiv(lines, 8)); }

  // From dark blue through green to yellow, ever lighter, so that it also reads in grey.
  static uint32_t Shade(double share) {
    constexpr std::array<uint32_t, 5> kStops = {0x10103A, rgb::kBlue, rgb::kGreen, rgb::kYellow,
                                                0xFFFBD8};
    const size_t stop = std::min<size_t>(share * (kStops.size() - 1), kStops.size() - 2);
    const double along = share * (kStops.size() - 1) - stop;
    uint32_t colour = 0;
    for (const int shift : {16, 8, 0}) {
      colour |= static_cast<uint32_t>(
                    std::lerp(kStops[stop] >> shift & 255, kStops[stop + 1] >> shift & 255, along))
                << shift;
    }
    return colour;
  }

  double Share(double ohms) const {
    return std::clamp((std::log10(ohms) - low_) / (high_ - low_), 0.0, 1.0);
  }
  double XOf(double ohms) const { return kBar.x + Share(ohms) * kBar.width; }

  void TickBelow(double x, double y, const std::string& label) {
    canvas_.Fill({x - 0.5, y, 1, 5}, rgb::kInk);
    canvas_.Text(x, y + 18, label, {.align = 0.5});
  }
  void TickLeft(double x, double y, const std::string& label) {
    canvas_.Fill({x - 5, y - 0.5, 5, 1}, rgb::kInk);
    canvas_.Text(x - 8, y + 4, label, {.align = 1});
  }

  const v1::Crossbar& crossbar_;
  const CellLayout layout_;
  Canvas& canvas_;
  const double low_;  // The decades at the ends of the scale.
  const double high_;
};

}  // namespace

absl::StatusOr<std::string> DrawReadings(const std::string& title, const v1::Crossbar& crossbar,
                                         const ChipReadings& readings, absl::string_view ending) {
  const std::unique_ptr<Canvas> canvas =
      Canvas::For(ending, ReadingsPicture::kWidth, ReadingsPicture::kHeight);
  canvas->Text(20, 30, title, {.size = 17});
  ReadingsPicture picture(crossbar, *canvas);
  picture.HeatMap(readings.newest);
  picture.Distribution(readings.on, true);
  picture.Distribution(readings.off, false);
  picture.Scale();
  return canvas->Finish();
}

}  // namespace nanoate
