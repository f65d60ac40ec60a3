#include "model/defects/defect_png.h"

#include <png.h>

#include <array>
#include <cmath>

#include "model/base/bits.h"
#include "model/base/parallel.h"
#include "model/fabric_kind.h"

namespace nanoate {
namespace {

constexpr size_t kMaxSide = 2048;
constexpr size_t kPreferredSide = 800;

}  // namespace

absl::StatusOr<std::string> EncodePng(size_t width, size_t height,
                                      const std::vector<uint8_t>& pixels) {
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

GridSize GridOf(const DefectMap& map) {
  const std::unique_ptr<DefectGrid> grid = KindOf(map.fabric).Grid(map);
  return {grid->width, grid->height};
}

GridView WholeView(const GridSize& grid) {
  const size_t side = std::max(grid.width, grid.height);
  const size_t shrink = CeilDiv(side, kMaxSide);
  const size_t zoom = std::clamp<size_t>(kPreferredSide / side, 1, 32);
  return {0, 0, static_cast<double>(shrink) / zoom, CeilDiv(grid.width, shrink) * zoom,
          CeilDiv(grid.height, shrink) * zoom};
}

absl::StatusOr<std::string> DrawDefects(const DefectMap& map, const GridView& view) {
  const size_t width = view.width;
  const size_t height = view.height;
  if (std::min(width, height) == 0 || std::max(width, height) > kMaxSide ||
      !(view.cells_per_pixel > 0) || !std::isfinite(view.left + view.top + view.cells_per_pixel)) {
    return Invalid("a picture has from 1 to ", kMaxSide, " pixels a side, at a scale above 0");
  }
  return EncodePng(width, height, PixelsOf(map, view));
}

std::vector<uint8_t> PixelsOf(const DefectMap& map, const GridView& view) {
  const std::unique_ptr<DefectGrid> grid = KindOf(map.fabric).Grid(map);
  const size_t width = view.width;
  const size_t height = view.height;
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
    const auto [top, bottom] = span(view.top, y, grid->height);
    for (size_t x = 0; x < width; ++x) {
      const auto [left, right] = span(view.left, x, grid->width);
      if (left == right || top == bottom) continue;
      std::array<uint64_t, 3> sums{};
      for (size_t row = top; row < bottom; ++row) {
        for (size_t col = left; col < right; ++col) {
          const uint32_t colour = grid->Colour(col, row);
          for (int i = 0; i < 3; ++i) sums[i] += colour >> (16 - 8 * i) & 0xFF;
        }
      }
      for (int i = 0; i < 3; ++i)
        pixels[3 * (y * width + x) + i] = sums[i] / ((right - left) * (bottom - top));
    }
  });

  return pixels;
}

}  // namespace nanoate
