// Packs pieces by guillotine cuts, the widest piece first. A piece goes in the corner of the lowest
// free box that holds it, which leaves one box below the piece and one to its right. Since pieces
// only get narrower, a box that was once wide enough stays so, and finding a box is one look-up.
//
// Lines need not be neighbours, so boxes are only sizes. The real lines are dealt out at the end,
// and each cut then divides the spare lines in proportion to what its two sides need.
#include "server/mapping/network/packing.h"

#include <algorithm>
#include <deque>
#include <iterator>
#include <map>
#include <optional>
#include <queue>
#include <string>
#include <tuple>
#include <utility>

#include "absl/types/span.h"
#include "model/base/bits.h"
#include "model/base/limits.h"
#include "model/base/random.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "server/mapping/network/rooms.h"

namespace nanoate::neural {
namespace {

// More spare rows or columns than this would slow a tile's search, and hardly lower its error.
constexpr size_t kMostSpareLines = 256;

std::tuple<int, size_t, size_t> PlaceInNetwork(const Piece& piece) {
  return {piece.layer, piece.first_input, piece.first_output};
}

// Of two pieces of one size, the earlier in the network is packed first.
struct IsPackedLater {
  bool operator()(const Piece& a, const Piece& b) const {
    if (a.outputs != b.outputs) return a.outputs < b.outputs;
    if (a.inputs != b.inputs) return a.inputs < b.inputs;
    return PlaceInNetwork(a) > PlaceInNetwork(b);
  }
};

class Packer {
 public:
  // With `tight`, pieces are as large as an array, and are cut again to fill gaps. Otherwise a
  // layer's pieces are about equally large, so that all of them get spare lines.
  Packer(const v1::PlaceNetworkRequest& request, const CellLayout& layout, Rooms rooms, bool tight)
      : rooms_(std::move(rooms)), tight_(tight) {
    const auto length = [&](size_t total, size_t most) {
      return tight ? most : CeilDiv(total, CeilDiv(total, most));
    };
    for (int layer = 0; layer < request.layers_size(); ++layer) {
      const size_t inputs = InputsWithBias(request.layers(layer));
      const size_t outputs = request.layers(layer).outputs();
      const size_t high = length(inputs, layout.rows);
      const size_t wide = length(outputs, layout.cols / 2);
      for (size_t i = 0; i < inputs; i += high) {
        for (size_t j = 0; j < outputs; j += wide)
          waiting_.push(
              Piece{layer, i, std::min(high, inputs - i), j, std::min(wide, outputs - j)});
      }
    }
  }

  // Returns the number of cells for which there was no room.
  size_t Pack() {
    size_t missing = 0;
    while (!waiting_.empty()) {
      const Piece piece = waiting_.top();
      waiting_.pop();
      std::optional<size_t> box = TakeBoxFor(piece);
      if (!box && tight_) box = TakeLargestBox();
      if (box) {
        Put(piece, *box);
      } else {
        missing += 2 * piece.weights();
      }
    }
    return missing;
  }

  std::vector<Plot> DealLines() {
    // A box's children come after it, so going backwards finds their needs done.
    for (size_t at = boxes_.size(); at-- > 0;) {
      Box& box = boxes_[at];
      if (!box.piece) continue;
      const Box& right = boxes_[box.right];
      box.rows_needed =
          std::max(box.piece->inputs + boxes_[box.below].rows_needed, right.rows_needed);
      box.cols_needed =
          std::max(box.piece->width(), boxes_[box.below].cols_needed) + right.cols_needed;
    }
    std::vector<Plot> plots;
    for (const Box& box : boxes_) {
      if (!box.piece) continue;
      Box& below = boxes_[box.below];
      Box& right = boxes_[box.right];
      const size_t cols = box.cols.size() - box.cols.size() * right.cols_needed / box.cols_needed;
      const size_t rows = box.rows.size() - box.rows.size() * below.rows_needed /
                                                (box.piece->inputs + below.rows_needed);
      right.rows = box.rows;
      right.cols = box.cols.subspan(cols);
      below.rows = box.rows.subspan(rows);
      below.cols = box.cols.first(cols);
      const Lines own_rows = box.rows.first(std::min(rows, box.piece->inputs + kMostSpareLines));
      const Lines own_cols = box.cols.first(std::min(cols, box.piece->width() + kMostSpareLines));
      plots.push_back(Plot{
          *box.piece, Region{box.array, std::vector<uint32_t>(own_rows.begin(), own_rows.end()),
                             std::vector<uint32_t>(own_cols.begin(), own_cols.end())}});
    }
    std::ranges::sort(plots, {}, [](const Plot& plot) { return PlaceInNetwork(plot.piece); });
    return plots;
  }

 private:
  using Lines = absl::Span<const uint32_t>;

  struct Box {
    size_t array = 0;
    size_t height = 0;
    size_t width = 0;
    // Once it is used: the piece in its corner, and the two boxes that are left.
    std::optional<Piece> piece;
    size_t below = 0;
    size_t right = 0;
    // What that piece and all pieces in those boxes take together.
    size_t rows_needed = 0;
    size_t cols_needed = 0;
    // Its lines. They point into `opened_`.
    Lines rows;
    Lines cols;
  };

  size_t AddBox(size_t array, size_t height, size_t width) {
    Box box;
    box.array = array;
    box.height = height;
    box.width = width;
    boxes_.push_back(box);
    if (height > 0 && width >= 2) narrow_.emplace(width, boxes_.size() - 1);
    return boxes_.size() - 1;
  }

  bool OpenRoom(const Piece& piece) {
    std::optional<Region> next = rooms_.Next(piece);
    if (!next) return false;
    Region& room = opened_.emplace_back(*std::move(next));
    // Defects cluster. Shuffling keeps one piece from getting all the lines of a bad patch.
    Random random(room.array);
    random.Shuffle(room.rows);
    random.Shuffle(room.cols);
    const size_t box = AddBox(room.array, room.rows.size(), room.cols.size());
    boxes_[box].rows = absl::MakeConstSpan(room.rows);
    boxes_[box].cols = absl::MakeConstSpan(room.cols);
    return true;
  }

  // The lowest box that holds the whole piece. Rooms are opened only as they are needed.
  std::optional<size_t> TakeBoxFor(const Piece& piece) {
    do {
      while (!narrow_.empty() && narrow_.top().first >= piece.width()) {
        wide_.emplace(boxes_[narrow_.top().second].height, narrow_.top().second);
        narrow_.pop();
      }
      if (const auto found = wide_.lower_bound(piece.inputs); found != wide_.end())
        return wide_.extract(found).mapped();
    } while (OpenRoom(piece));
    return std::nullopt;
  }

  // The highest of the boxes that are wide enough; without any, the widest.
  std::optional<size_t> TakeLargestBox() {
    if (!wide_.empty()) return wide_.extract(std::prev(wide_.end())).mapped();
    if (narrow_.empty()) return std::nullopt;
    const size_t box = narrow_.top().second;
    narrow_.pop();
    return box;
  }

  // Puts as much of the piece in the box as fits. The rest waits again.
  void Put(Piece piece, size_t at) {
    const Box box = boxes_[at];
    if (piece.width() > box.width) {
      waiting_.push(piece.RightOf(box.width / 2));
      piece = piece.Left(box.width / 2);
    }
    if (piece.inputs > box.height) {
      waiting_.push(piece.Below(box.height));
      piece = piece.Top(box.height);
    }
    const size_t below = AddBox(box.array, box.height - piece.inputs, piece.width());
    const size_t right = AddBox(box.array, box.height, box.width - piece.width());
    boxes_[at].piece = piece;
    boxes_[at].below = below;
    boxes_[at].right = right;
  }

  Rooms rooms_;
  const bool tight_;
  std::priority_queue<Piece, std::vector<Piece>, IsPackedLater> waiting_;
  std::deque<Region> opened_;
  std::vector<Box> boxes_;
  // Free boxes: by height those that are wide enough for every waiting piece, by width the others.
  std::multimap<size_t, size_t> wide_;
  std::priority_queue<std::pair<size_t, size_t>> narrow_;
};

}  // namespace

absl::StatusOr<std::vector<Plot>> PackLayers(const v1::PlaceNetworkRequest& request,
                                             const PlacementChip& chip) {
  const CellLayout layout = chip.cells.layout();
  if (layout.cols < 2)
    return Misfit("the network does not fit: a weight takes two columns, and an array has one");
  const Rooms rooms(chip,
                    request.has_array() ? std::optional<size_t>(request.array()) : std::nullopt);
  size_t weights = 0;
  size_t pieces = 0;
  for (const v1::Layer& layer : request.layers()) {
    weights += InputsWithBias(layer) * layer.outputs();
    pieces +=
        CeilDiv(InputsWithBias(layer), layout.rows) * CeilDiv(layer.outputs(), layout.cols / 2);
  }
  const auto short_of = [&](size_t cells) {
    return Misfit(
        "the network does not fit: with two for each weight it takes ",
        Counted(2 * weights, "cell"), ", and ",
        request.has_array() ? absl::StrCat("array ", request.array()) : std::string("the chip"),
        " has ", Grouped(rooms.free_cells()), " free; there is no room for ",
        Counted(cells, "cell"), ", which would take ",
        Counted(CeilDiv(cells, layout.rows * (layout.cols / 2 * 2)), "more array"), " of ",
        layout.rows, " x ", layout.cols);
  };
  if (2 * weights > rooms.free_cells()) return short_of(2 * weights - rooms.free_cells());
  if (pieces > limits::kNetworkPieces) {
    return Invalid("arrays of ", layout.rows, " x ", layout.cols, " would cut the network into ",
                   Grouped(pieces), " pieces, and the limit is ", Grouped(limits::kNetworkPieces));
  }
  size_t missing = 0;
  for (const bool tight : {false, true}) {
    Packer packer(request, layout, rooms, tight);
    missing = packer.Pack();
    if (missing == 0) return packer.DealLines();
  }
  return short_of(missing);
}

}  // namespace nanoate::neural
