#include "pictures/mesh_picture.h"

#include <map>

#include "absl/strings/str_format.h"
#include "model/mesh/tile.h"
#include "pictures/svg.h"

namespace nanoate {
namespace {

constexpr int kWirePitch = 5;
constexpr int kLeftRoom = 90;
constexpr int kTopRoom = 160;
constexpr std::array kNetColours = {rgb::kBlue,   rgb::kRed, rgb::kGreen, rgb::kPurple,
                                    rgb::kOrange, rgb::kInk, rgb::kSky};

struct Point {
  int x = 0;
  int y = 0;
};

// Follows the signals through the programs. Each wire is a line from the place that drives it, and
// is drawn only if something reads it; so a borrowed wire is not.
class MeshPainter {
 public:
  MeshPainter(const v1::Configuration& configuration, const MeshWindow& window)
      : configuration_(configuration),
        window_(window),
        k_(static_cast<int>(configuration.fabric().mesh().wires())),
        size_(kWirePitch * (k_ + 1)) {}

  absl::StatusOr<std::string> Run() {
    DrawBlocks();
    for (const v1::MeshInput& input : configuration_.mesh().inputs()) AddInput(input);
    for (const v1::MeshBlockConfiguration& entry : configuration_.mesh().blocks()) {
      ASSIGN_OR_RETURN(const MeshBlock block, MeshBlock::Unpack(entry.program(), k_));
      block.is_nanoblock ? AddNanoblock(block.nanoblock, entry.row(), entry.col())
                         : AddSwitchblock(block.routing, entry.row(), entry.col());
    }
    for (int i = 0; i < configuration_.mesh().sinks_size(); ++i) AddSink(i);
    DrawNets();
    DrawKey();
    std::string style = absl::StrFormat(
        ".nanoblock{fill:#F4F4F4} .unusable{fill:#B0B0B0} .damaged{fill:#FBE3AE} "
        ".gate{fill:white;stroke:%s}"
        ".net path{stroke:currentColor;stroke-width:1.3} .net circle{fill:currentColor}"
        ".net:hover path{stroke-width:4} .tiny{font-size:8px;font-weight:bold}",
        CssColour(rgb::kInk));
    for (size_t i = 0; i < kNetColours.size(); ++i)
      absl::StrAppendFormat(&style, ".c%d{color:%s}", i, CssColour(kNetColours[i]));
    return svg_.Finish(std::max<double>(860, 2 * kLeftRoom + size_ * window_.area.cols),
                       kTopRoom + kLeftRoom + size_ * window_.area.rows, style);
  }

 private:
  // A stretch of a net, up to the point where it leaves a block.
  struct Piece {
    int net = 0;
    Point end;
    std::string path;
    std::vector<int> feeders;
    bool read = false;
    std::optional<Point> gate;  // Where the gate that drives it is.
    bool is_or = false;
  };
  using Port = std::tuple<int64_t, int64_t, bool, int>;  // A block, whether its south side, a wire.

  int X(int64_t col) const { return kLeftRoom + size_ * static_cast<int>(col - window_.area.left); }
  int Y(int64_t row) const { return kTopRoom + size_ * static_cast<int>(row - window_.area.top); }
  static int Offset(int wire) { return kWirePitch * (wire + 1); }
  Point EndOf(const Port& port) const {
    const auto [row, col, south, wire] = port;
    return south ? Point{X(col) + Offset(wire), Y(row + 1)}
                 : Point{X(col + 1), Y(row) + Offset(wire)};
  }

  int Find(const Port& port) const {
    const auto found = ports_.find(port);
    return found == ports_.end() ? -1 : found->second;
  }

  Piece& AddPiece(const Port& port, int net) {
    ports_[port] = static_cast<int>(pieces_.size());
    return pieces_.emplace_back(Piece{net, EndOf(port)});
  }

  // Carries a piece on to a port: straight, or around one corner if it changes direction.
  void Extend(int feeder, bool from_north, const Port& port, Piece& piece) {
    const Point start = pieces_[feeder].end;
    piece.feeders.push_back(feeder);
    absl::StrAppendFormat(&piece.path, "M%d %d", start.x, start.y);
    if (from_north != std::get<2>(port)) {
      absl::StrAppendFormat(&piece.path, "%c%d", from_north ? 'V' : 'H',
                            from_north ? piece.end.y : piece.end.x);
    }
    if (!piece.gate) absl::StrAppendFormat(&piece.path, "L%d %d", piece.end.x, piece.end.y);
  }

  void Carry(int feeder, bool from_north, const Port& port) {
    if (feeder >= 0) Extend(feeder, from_north, port, AddPiece(port, pieces_[feeder].net));
  }

  void AddInput(const v1::MeshInput& input) {
    const v1::MeshPin& pin = input.pin();
    const bool north = pin.edge() == v1::EDGE_NORTH;
    const std::string name = input.has_source()
                                 ? absl::StrCat(input.inverted() ? "¬" : "",
                                                configuration_.interface().sources(input.source()))
                                 : absl::StrCat(input.constant());
    const int net = nets_by_name_.try_emplace(name, names_.size()).first->second;
    if (std::cmp_equal(net, names_.size())) names_.push_back(name);
    AddPiece(north ? Port(-1, pin.position(), true, pin.wire())
                   : Port(pin.position(), -1, false, pin.wire()),
             net);
    Label(pieces_.back(), name, north, -1);
  }

  // Neighbouring pins are closer than their names are high, so they take turns at standing off.
  void Label(Piece& piece, const std::string& name, bool vertical, int direction) {
    const int reach =
        direction * (4 + 26 * ((vertical ? piece.end.x : piece.end.y) / kWirePitch % 3));
    absl::StrAppendFormat(&piece.path, "M%d %d%c%d", piece.end.x, piece.end.y, vertical ? 'v' : 'h',
                          reach);
    const int gap = reach + 2 * direction;
    if (vertical) {
      svg_.Text(piece.end.x + 3, piece.end.y + gap, name, direction < 0 ? "small" : "small end",
                -90);
    } else {
      svg_.Text(piece.end.x + gap, piece.end.y + 3, name, direction < 0 ? "small end" : "small");
    }
  }

  void AddSink(int index) {
    const v1::MeshPin& pin = configuration_.mesh().sinks(index);
    const v1::Mesh& mesh = configuration_.fabric().mesh();
    const bool south = pin.edge() == v1::EDGE_SOUTH;
    const int found = Find(south ? Port(mesh.rows() - 1, pin.position(), true, pin.wire())
                                 : Port(pin.position(), mesh.cols() - 1, false, pin.wire()));
    if (found < 0) return;
    pieces_[found].read = true;
    absl::StrAppend(&names_[pieces_[found].net], " = ", configuration_.interface().sinks(index));
    Label(pieces_[found], configuration_.interface().sinks(index), south, 1);
  }

  void AddSwitchblock(const Routing& routing, int64_t row, int64_t col) {
    for (int wire = 0; wire < k_; ++wire) {
      for (const bool north : {false, true}) {
        const int feeder = Find({row - north, col - !north, north, wire});
        const Outputs& to = (north ? routing.from_north : routing.from_west)[wire];
        ForEachBit(to.east, [&](int out) { Carry(feeder, north, {row, col, false, out}); });
        ForEachBit(to.south, [&](int out) { Carry(feeder, north, {row, col, true, out}); });
      }
    }
  }

  void AddNanoblock(const NanoProgram& program, int64_t row, int64_t col) {
    for (int wire = 0; wire < k_; ++wire) {
      for (const bool vertical : {false, true}) {
        const Port port(row, col, vertical, wire);
        const Drives& drives = vertical ? program.vertical : program.horizontal;
        if (drives.input & Wire(wire))
          Carry(Find({row - vertical, col - !vertical, vertical, wire}), vertical, port);
        if (((drives.up | drives.down) & Wire(wire)) == 0) continue;
        std::vector<int> feeders;
        for (int other = 0; other < k_; ++other) {
          const bool on = vertical ? program.crosspoints[other] & Wire(wire)
                                   : program.crosspoints[wire] & Wire(other);
          const int feeder = Find({row - !vertical, col - vertical, !vertical, other});
          if (on && feeder >= 0) feeders.push_back(feeder);
        }
        if (feeders.size() == 1) Carry(feeders[0], !vertical, port);
        if (feeders.size() > 1) AddGate(feeders, port);
      }
    }
  }

  void AddGate(const std::vector<int>& feeders, const Port& port) {
    const auto [row, col, is_and, wire] = port;
    names_.push_back(absl::StrFormat("%s at (%d, %d)", is_and ? "AND" : "OR", row, col));
    Piece& piece = AddPiece(port, static_cast<int>(names_.size()) - 1);
    piece.gate = Point{X(col), Y(row)};
    piece.is_or = !is_and;
    const Point first = pieces_[feeders[0]].end;
    absl::StrAppendFormat(&piece.path, "M%d %dL%d %d", is_and ? piece.end.x : first.x,
                          is_and ? first.y : piece.end.y, piece.end.x, piece.end.y);
    const int gate = static_cast<int>(pieces_.size()) - 1;
    for (const int feeder : feeders) {
      Piece pin{pieces_[feeder].net, pieces_[gate].end, "", {}, false, pieces_[gate].gate};
      Extend(feeder, !is_and, port, pin);
      const Point start = pieces_[feeder].end;
      absl::StrAppendFormat(&pin.path, "M%d %dm-1 -1h2v2h-2z", is_and ? pin.end.x : start.x,
                            is_and ? start.y : pin.end.y);
      pin.gate.reset();
      pieces_[gate].feeders.push_back(static_cast<int>(pieces_.size()));
      pieces_.push_back(std::move(pin));
    }
  }

  void DrawBlocks() {
    const MeshArea& area = window_.area;
    for (size_t row = area.top; row < area.top + area.rows; ++row) {
      for (size_t col = area.left; col < area.left + area.cols; ++col) {
        const BlockState state = window_.State(row, col);
        if (state != BlockState::kUnusable && (row + col) % 2 == 1) continue;
        svg_.Rect(X(col), Y(row), size_, size_,
                  state == BlockState::kGood       ? "nanoblock"
                  : state == BlockState::kUnusable ? "unusable"
                                                   : "damaged");
      }
    }
  }

  void DrawNets() {
    std::vector<int> pending;
    for (size_t i = 0; i < pieces_.size(); ++i) {
      if (std::exchange(pieces_[i].read, false)) pending.push_back(static_cast<int>(i));
    }
    std::vector<std::string> paths(names_.size());
    while (!pending.empty()) {
      Piece& piece = pieces_[pending.back()];
      pending.pop_back();
      if (std::exchange(piece.read, true)) continue;
      pending.insert(pending.end(), piece.feeders.begin(), piece.feeders.end());
      paths[piece.net] += piece.path;
      if (!piece.gate) continue;
      svg_.Path(absl::StrFormat("M%1$d %2$dh%3$dv%3$dh-%3$dz", piece.gate->x, piece.gate->y, size_),
                "gate");
      svg_.Text(piece.gate->x + size_ - 2, piece.gate->y + (piece.is_or ? 9 : size_ - 2),
                piece.is_or ? "OR" : "AND", "tiny end");
    }
    for (size_t net = 0; net < paths.size(); ++net) {
      if (paths[net].empty()) continue;
      svg_.BeginGroup(absl::StrCat("net c", net % kNetColours.size()), names_[net]);
      svg_.Path(paths[net], "");
      svg_.EndGroup();
    }
  }

  void DrawKey() {
    const MeshArea& area = window_.area;
    svg_.Title(absl::StrFormat("%s on %s: %d x %d blocks from row %d, column %d",
                               configuration_.interface().name(), configuration_.chip(), area.rows,
                               area.cols, area.top, area.left));
    int x = 10;
    for (const auto& [look, meaning] : {std::pair("nanoblock", "nanoblock"),
                                        {"unusable", "unusable"},
                                        {"damaged", "gates only"},
                                        {"gate", "gate"}}) {
      svg_.Rect(x, 38, 14, 14, look);
      svg_.Text(x + 20, 50, meaning);
      x += 100;
    }
    svg_.Text(x, 50, "Signals flow east and south. Point at one to follow it.");
  }

  const v1::Configuration& configuration_;
  const MeshWindow& window_;
  const int k_;
  const int size_;  // Of a block, in pixels.
  std::vector<Piece> pieces_;
  std::map<Port, int> ports_;
  std::vector<std::string> names_;  // By net.
  std::map<std::string, int> nets_by_name_;
  Svg svg_;
};

}  // namespace

absl::StatusOr<std::string> DrawMesh(const v1::Configuration& configuration,
                                     const MeshWindow& window) {
  return MeshPainter(configuration, window).Run();
}

}  // namespace nanoate
