#include "pictures/pla_picture.h"

#include <cmath>
#include <map>

#include "absl/strings/str_format.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "model/pla/block.h"
#include "pictures/svg.h"

namespace nanoate {
namespace {

constexpr double kPitch = 13;
constexpr double kLabelRoom = 52;
constexpr double kHeader = 72;
constexpr size_t kMostCrosspoints = 400'000;

std::string Style() {
  return absl::StrFormat(
      ".used{fill:#F1F7FB;stroke:%1$s} .spare{fill:none;stroke:%2$s} .idle{stroke:%2$s}"
      ".live{stroke:%1$s;stroke-width:1.6} .broken{stroke:%3$s;stroke-width:1.6;"
      "stroke-dasharray:3 3} .on{fill:%1$s} .open{stroke:%7$s;stroke-width:1.6}"
      ".closed{fill:%4$s;stroke:%5$s} .unknown{fill:white;stroke:%6$s;stroke-width:2}",
      CssColour(rgb::kProgrammedOn), CssColour(rgb::kFaint), CssColour(rgb::kUseless),
      CssColour(rgb::kAlwaysConnects), CssColour(rgb::kInk), CssColour(rgb::kNotKnown),
      CssColour(rgb::kNeverConnects));
}

void DrawFault(Svg& svg, double x, double y, CrosspointState state) {
  if (state == CrosspointState::kOpen) svg.Cross(x, y, 3, "open");
  if (state == CrosspointState::kClosed) svg.Rect(x - 4.5, y - 4.5, 9, 9, "closed");
  if (state == CrosspointState::kUnknown || state == CrosspointState::kIntermittent)
    svg.Circle(x, y, 3.5, "unknown");
}

class Painter {
 public:
  Painter(const v1::Configuration& configuration, const DefectMap& defects)
      : configuration_(configuration), defects_(defects), layout_(defects.fabric.pla()) {
    const v1::PlaConfiguration& pla = configuration.pla();
    for (const v1::PlaBlockConfiguration& block : pla.blocks()) {
      used_[block.block()] = &block;
      for (const v1::PlaSignal& input : block.inputs()) {
        if (input.has_output())
          names_[Key(input)] = absl::StrCat(Key(input).first, ".", Key(input).second);
      }
    }
    for (int i = 0; i < pla.sinks_size(); ++i) {
      if (pla.sinks(i).has_output()) names_[Key(pla.sinks(i))] = configuration.interface().sinks(i);
    }
  }

  std::string Run() {
    const size_t all = defects_.fabric.pla().blocks();
    std::vector<uint32_t> shown;
    for (uint32_t block = 0; block < all; ++block) {
      const bool room = shown.size() * layout_.crosspoints() < kMostCrosspoints;
      if (room && (all <= 200 || used_.contains(block))) shown.push_back(block);
    }
    const double width = ColumnX(layout_.inputs + layout_.outputs) + 16;
    const double height = kLabelRoom + kPitch * layout_.products + 26;
    const auto columns =
        static_cast<size_t>(std::ceil(std::sqrt(1 + 1.3 * shown.size() * height / width)));
    for (size_t i = 0; i < shown.size(); ++i) {
      const size_t row = i / columns;
      DrawBlock(shown[i], 10 + width * (i % columns), kHeader + height * row, width - 8,
                height - 8);
    }
    DrawHeader(shown.size() == all ? "" : absl::StrCat(" (", Grouped(shown.size()), " shown)"));
    return svg_.Finish(std::max(900.0, 12 + width * columns),
                       kHeader + height * CeilDiv(shown.size(), columns), Style());
  }

 private:
  static std::pair<uint32_t, uint32_t> Key(const v1::PlaSignal& signal) {
    return {signal.output().block(), signal.output().line()};
  }

  // Input lines come first; a gap sets the output lines apart.
  double ColumnX(size_t column) const {
    return 16 + kPitch * (column + (column >= layout_.inputs));
  }

  // Empty for a line that is held high, and so takes no part.
  std::string Label(const v1::PlaSignal& signal) const {
    if (signal.has_constant()) return signal.constant() ? "" : "0";
    return absl::StrCat(signal.inverted() ? "¬" : "",
                        signal.has_source() ? configuration_.interface().sources(signal.source())
                                            : names_.at(Key(signal)));
  }

  void DrawHeader(const std::string& note) {
    svg_.Title(absl::StrCat(configuration_.interface().name(), " on ", configuration_.chip(), ": ",
                            Counted(used_.size(), "block"), " of a ", Describe(defects_.fabric),
                            note));
    svg_.Circle(16, 48, 3, "on");
    svg_.Text(26, 52, "programmed on");
    double x = 150;
    for (const CrosspointState state :
         {CrosspointState::kOpen, CrosspointState::kClosed, CrosspointState::kUnknown}) {
      DrawFault(svg_, x, 48, state);
      svg_.Text(x + 10, 52, FaultName(defects_.fabric, 0, CodeOf(state)));
      x += 80;
    }
    svg_.Line(x + 6, 48, x + 28, 48, "broken");
    svg_.Text(x + 34, 52, "broken line");
    svg_.Text(x + 130, 52, "AND plane left, OR plane right; 5.2 is output 2 of block 5");
  }

  void DrawBlock(uint32_t block, double left, double top, double width, double height) {
    const auto entry = used_.find(block);
    const bool used = entry != used_.end();
    const BlockProgram program = used ? *BlockProgram::Unpack(entry->second->program(), layout_)
                                      : BlockProgram(layout_.products);
    const size_t first_site = block * layout_.sites();
    const auto look = [&](size_t site, bool live) {
      return defects_.line(first_site + site) != LineState::kGood ? "broken"
             : live                                               ? "live"
                                                                  : "idle";
    };
    const auto row_y = [&](size_t p) { return top + kLabelRoom + kPitch * (p + 0.5); };
    svg_.Rect(left, top, width, height, used ? "used" : "spare");
    svg_.Text(left + 4, top + height - 4, absl::StrCat("block ", block), "small");

    LineSet read;
    const size_t columns = layout_.inputs + layout_.outputs;
    for (size_t c = 0; c < columns; ++c) {
      const bool is_input = c < layout_.inputs;
      const size_t output = c - layout_.inputs;
      std::string label = is_input && used ? Label(entry->second->inputs(c)) : "";
      if (!is_input && names_.contains({block, output})) {
        label = names_.at({block, output});
        read.Add(output);
      }
      const double x = left + ColumnX(c);
      svg_.Line(x, row_y(0) - 8, x, row_y(layout_.products) - 6,
                look(is_input ? layout_.InputSite(c) : layout_.OutputSite(output), !label.empty()));
      if (!label.empty()) svg_.Text(x + 3, row_y(0) - 11, label, "small", -90);
    }
    for (size_t p = 0; p < layout_.products; ++p) {
      svg_.Line(left + 8, row_y(p), left + width - 8, row_y(p),
                look(layout_.ProductSite(p), program.or_plane[p].Meets(read)));
      for (size_t c = 0; c < columns; ++c) {
        DrawFault(svg_, left + ColumnX(c), row_y(p),
                  defects_.crosspoint(first_site + layout_.AndSite(p, c)));
        const bool on = c < layout_.inputs ? program.and_plane[p].Has(c)
                                           : program.or_plane[p].Has(c - layout_.inputs);
        if (on && program.or_plane[p].Meets(read))
          svg_.Circle(left + ColumnX(c), row_y(p), 3, "on");
      }
    }
  }

  const v1::Configuration& configuration_;
  const DefectMap& defects_;
  const PlaLayout layout_;
  std::map<uint32_t, const v1::PlaBlockConfiguration*> used_;
  std::map<std::pair<uint32_t, uint32_t>, std::string> names_;  // Of output lines that are read.
  Svg svg_;
};

}  // namespace

std::string DrawPla(const v1::Configuration& configuration, const DefectMap& defects) {
  return Painter(configuration, defects).Run();
}

}  // namespace nanoate
