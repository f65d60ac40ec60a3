#include "client/pictures/defect_picture.h"

#include "client/pictures/canvas.h"
#include "model/defects/defect_png.h"
#include "model/defects/palette.h"
#include "model/fabric.h"
#include "model/fabric_kind.h"

namespace nanoate {
namespace {

constexpr double kMapLeft = 80;
constexpr double kMapTop = 64;
constexpr double kMapSide = 800;
constexpr double kLegendWidth = 200;
constexpr size_t kTicksOfAxis = 8;

std::string AxisNote(const v1::Fabric& fabric) {
  if (fabric.has_pla()) return "; the blocks lie row after row, with inputs left and outputs right";
  return fabric.has_pool() ? "; the components lie row after row" : "";
}

}  // namespace

absl::StatusOr<std::string> DrawDefectMap(const DefectMap& map, const std::string& title) {
  const GridSize grid = GridOf(map);
  const GridView view = WholeView(grid);
  const double scale = kMapSide / std::max(grid.width, grid.height);
  const Canvas::Box box{kMapLeft, kMapTop, std::max(1.0, scale * grid.width),
                        std::max(1.0, scale * grid.height)};
  const double bottom = kMapTop + box.height;
  const auto canvas =
      Canvas::For(".png", kMapLeft + kMapSide + kLegendWidth, std::max(bottom + 56, 260.0));
  canvas->Text(kMapLeft, 26, title, {.size = 16});
  canvas->Text(kMapLeft, 46, Describe(map.fabric) + AxisNote(map.fabric), {});
  const std::vector<uint8_t> bytes = PixelsOf(map, view);
  std::vector<uint32_t> pixels;
  for (size_t i = 0; i < bytes.size(); i += 3)
    pixels.push_back(bytes[i] << 16 | bytes[i + 1] << 8 | bytes[i + 2]);
  canvas->Image(box, view.width, pixels);

  const size_t step = 1 + std::max(grid.width, grid.height) / kTicksOfAxis;
  for (size_t x = 0; x < grid.width; x += step)
    canvas->Text(kMapLeft + scale * (x + 0.5), bottom + 16, absl::StrCat(x), {.align = 0.5});
  for (size_t y = 0; y < grid.height; y += step)
    canvas->Text(kMapLeft - 6, kMapTop + scale * (y + 0.5) + 4, absl::StrCat(y), {.align = 1});
  canvas->Text(kMapLeft + box.width / 2, bottom + 38, "Column", {.align = 0.5});
  canvas->Text(18, kMapTop + box.height / 2, "Row", {.align = 0.5, .upwards = true});
  for (double y = kMapTop; const LegendEntry& entry : LegendOf(map.fabric.kind_case())) {
    canvas->Fill({kMapLeft + box.width + 20, y, 12, 12}, entry.colour);
    canvas->Text(kMapLeft + box.width + 38, y + 10, entry.meaning, {});
    y += 20;
  }
  return canvas->Finish();
}

}  // namespace nanoate
