#pragma once

#include <memory>
#include <string>
#include <vector>

#include "model/base/status.h"

namespace nanoate {

// A picture that can become an SVG or a PNG file. Colours are 0xRRGGBB, and y runs downwards.
class Canvas {
 public:
  struct Box {
    double x;
    double y;
    double width;
    double height;
  };
  struct Lettering {
    double align = 0;  // 0 begins the text at its place, 0.5 centres it, and 1 ends it there.
    double size = 12;
    bool upwards = false;
  };

  // PNG if the ending is ".png". It begins white.
  static std::unique_ptr<Canvas> For(absl::string_view ending, int width, int height);
  virtual ~Canvas() = default;

  virtual void Fill(const Box& box, uint32_t colour) = 0;
  virtual void Text(double x, double y, const std::string& text, const Lettering& lettering) = 0;
  // Stretches rows of `columns` pixels over the box.
  virtual void Image(const Box& box, size_t columns, const std::vector<uint32_t>& pixels) = 0;
  virtual absl::StatusOr<std::string> Finish() = 0;
};

}  // namespace nanoate
