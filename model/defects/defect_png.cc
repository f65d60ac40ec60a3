#include "model/defects/defect_png.h"

#include <png.h>

#include <array>
#include <cmath>

#include "model/base/parallel.h"
#include "model/pla/layout.h"

namespace nanoate {
namespace {

constexpr size_t kMaxSide = 2048;
constexpr size_t kPreferredSide = 800;

constexpr uint32_t kWhite = 0xFFFFFF;
constexpr uint32_t kGrey = 0xECECEC;
// By state, from Okabe and Ito's colours.
constexpr std::array<uint32_t, 5> kOfBlock = {kGrey, 0x56B4E9, 0x009E73, 0xE69F00, 0x222222};
constexpr std::array<uint32_t, 4> kOfCrosspoint = {kGrey, 0x56B4E9, 0xD55E00, 0xCC79A7};
constexpr uint32_t kBad = 0x222222;

// Lays a chip's sites out as a grid of cells.
class Canvas {
 public:
  explicit Canvas(const DefectMap& map) : map_(map), layout_(map.fabric.pla()) {
    const v1::Fabric& fabric = map.fabric;
    if (fabric.has_pla()) {
      const double ratio = static_cast<double>(BlockHeight()) / BlockWidth();
      across_ = std::min<size_t>(fabric.pla().blocks(),
                                 std::ceil(std::sqrt(fabric.pla().blocks() * ratio)));
      width = across_ * BlockWidth();
      height = CeilDiv(fabric.pla().blocks(), across_) * BlockHeight();
    } else {
      width = fabric.has_mesh() ? fabric.mesh().cols() : std::ceil(std::sqrt(map.states.size()));
      height = CeilDiv(map.states.size(), width);
    }
  }

  uint32_t Colour(size_t x, size_t y) const {
    if (map_.fabric.has_pla()) return PlaColour(x, y);
    const size_t site = y * width + x;
    if (site >= map_.states.size()) return kWhite;
    if (map_.states[site] == kGood)
      return map_.fabric.has_mesh() && (x + y) % 2 == 1 ? kWhite : kGrey;
    return map_.fabric.has_mesh() ? kOfBlock[map_.states[site]] : kBad;
  }

  size_t width = 0;
  size_t height = 0;

 private:
  size_t BlockWidth() const { return layout_.inputs + layout_.outputs + 1; }
  size_t BlockHeight() const { return layout_.products + 1; }

  uint32_t PlaColour(size_t x, size_t y) const {
    const size_t block = y / BlockHeight() * across_ + x / BlockWidth();
    const size_t product = y % BlockHeight();
    const size_t column = x % BlockWidth();
    if (block >= map_.fabric.pla().blocks() || product == layout_.products ||
        column + 1 == BlockWidth()) {
      return kWhite;
    }
    const uint8_t* states = &map_.states[block * layout_.sites()];
    const uint8_t lines =
        states[layout_.ProductSite(product)] |
        states[column < layout_.inputs ? layout_.InputSite(column)
                                       : layout_.OutputSite(column - layout_.inputs)];
    return lines == kBroken ? kBad
                            : kOfCrosspoint[lines | states[layout_.AndSite(product, column)]];
  }

  const DefectMap& map_;
  const PlaLayout layout_;
  size_t across_ = 1;
};

}  // namespace

GridSize GridOf(const DefectMap& map) {
  const Canvas canvas(map);
  return {canvas.width, canvas.height};
}

absl::StatusOr<std::string> DrawDefects(const DefectMap& map) {
  const GridSize grid = GridOf(map);
  const size_t side = std::max(grid.width, grid.height);
  const size_t shrink = CeilDiv(side, kMaxSide);
  const size_t zoom = std::clamp<size_t>(kPreferredSide / side, 1, 32);
  return DrawDefects(map,
                     {0, 0, static_cast<double>(shrink) / zoom, CeilDiv(grid.width, shrink) * zoom,
                      CeilDiv(grid.height, shrink) * zoom});
}

absl::StatusOr<std::string> DrawDefects(const DefectMap& map, const GridView& view) {
  const Canvas canvas(map);
  const size_t width = view.width;
  const size_t height = view.height;
  if (std::min(width, height) == 0 || std::max(width, height) > kMaxSide ||
      !(view.cells_per_pixel > 0) || !std::isfinite(view.left + view.top + view.cells_per_pixel)) {
    return Invalid("a picture has from 1 to ", kMaxSide, " pixels a side, at a scale above 0");
  }
  // The cells under a pixel; none outside the grid.
  const auto span = [&](double origin, size_t pixel, size_t cells) {
    const auto cell = [&](size_t at) {
      return std::floor(origin + at * view.cells_per_pixel + 1e-9);
    };
    const auto within = [&](double at) {
      return static_cast<size_t>(std::clamp<double>(at, 0, cells));
    };
    return std::pair(within(cell(pixel)), within(std::max(cell(pixel) + 1, cell(pixel + 1))));
  };
  std::vector<uint8_t> pixels(3 * width * height, 0xFF);
  ParallelFor(height, 16, [&](size_t y) {
    const auto [top, bottom] = span(view.top, y, canvas.height);
    for (size_t x = 0; x < width; ++x) {
      const auto [left, right] = span(view.left, x, canvas.width);
      if (left == right || top == bottom) continue;
      std::array<uint64_t, 3> sums{};
      for (size_t row = top; row < bottom; ++row) {
        for (size_t col = left; col < right; ++col) {
          const uint32_t colour = canvas.Colour(col, row);
          for (int i = 0; i < 3; ++i) sums[i] += colour >> (16 - 8 * i) & 0xFF;
        }
      }
      for (int i = 0; i < 3; ++i)
        pixels[3 * (y * width + x) + i] = sums[i] / ((right - left) * (bottom - top));
    }
  });

  png_image image{.version = PNG_IMAGE_VERSION,
                  .width = static_cast<png_uint_32>(width),
                  .height = static_cast<png_uint_32>(height),
                  .format = PNG_FORMAT_RGB};
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string file(size, '\0');
  if (!png_image_write_to_memory(&image, file.data(), &size, 0, pixels.data(), 0, nullptr)) {
    return Internal("libpng: ", image.message);
  }
  file.resize(size);
  return file;
}

}  // namespace nanoate
