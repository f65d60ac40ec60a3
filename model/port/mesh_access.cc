// A tile is painted onto the mesh in three layers, each over the one before. First all blocks get
// the commonest program. Then each of the four lattices of every second row and column gets its own
// commonest program, if that saves scans. Last, each entry that is still wrong is written with the
// shortest strides at which its program repeats.
#include "model/port/mesh_access.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "model/mesh/tile.h"

namespace nanoate {
namespace {

// The fields of SELECT.
struct BlockLattice {
  size_t row = 0;
  size_t col = 0;
  size_t row_step = 0;
  size_t col_step = 0;
};

constexpr BlockLattice kEveryMeshBlock = {0, 0, 1, 1};

void ProgramLattice(const BlockLattice& lattice, absl::string_view program,
                    RegisterAccess& access) {
  const RegisterSet& registers = access.registers();
  const v1::Mesh& mesh = registers.fabric().mesh();
  access.Write(PortOp::kSelect, [&](BitFieldWriter& fields) {
    const size_t width = registers.select_width();
    fields.Number(lattice.row, width);
    fields.Number(lattice.col, width);
    // A stride that leaves the mesh may not fit its field, and selects the same as 0 does.
    fields.Number(lattice.row_step < mesh.rows() ? lattice.row_step : 0, width);
    fields.Number(lattice.col_step < mesh.cols() ? lattice.col_step : 0, width);
  });
  access.Write(PortOp::kProgram, [&](BitFieldWriter& fields) {
    fields.Bits(program, registers.chain(PortOp::kProgram).bits());
  });
}

// The strides that repeat with a tile's side, shortest first.
std::vector<size_t> StridesOfSide(size_t side) {
  std::vector<size_t> strides;
  for (size_t stride = 1; stride <= side; ++stride) {
    if (side % stride == 0) strides.push_back(stride);
  }
  return strides;
}

class TilePainter {
 public:
  TilePainter(const v1::MeshStep& step, RegisterAccess& access)
      : step_(step),
        access_(access),
        rows_(std::min<size_t>(step.tile_rows(), access.registers().fabric().mesh().rows())),
        cols_(std::min<size_t>(step.tile_cols(), access.registers().fabric().mesh().cols())),
        row_strides_(StridesOfSide(step.tile_rows())),
        col_strides_(StridesOfSide(step.tile_cols())),
        held_(rows_ * cols_) {
    absl::flat_hash_map<std::string, uint32_t> numbers;
    for (const v1::MeshProgram& program : step.programs()) {
      std::string bits = access.registers().MeshProgramBits(program);
      const auto [known, fresh] = numbers.try_emplace(bits, static_cast<uint32_t>(words_.size()));
      if (fresh) words_.push_back(std::move(bits));
      word_of_program_.push_back(known->second);
    }
  }

  void PaintAll() {
    const uint32_t background = Commonest(Tally(kEveryMeshBlock));
    Paint(kEveryMeshBlock, background);
    for (size_t corner = 0; corner < 4; ++corner) {
      const BlockLattice lattice = {corner / 2, corner % 2, 2, 2};
      const std::vector<size_t> tally = Tally(lattice);
      const uint32_t word = Commonest(tally);
      if (tally[word] > tally[background] + 1) Paint(lattice, word);
    }
    for (size_t row = 0; row < rows_; ++row) {
      for (size_t col = 0; col < cols_; ++col) {
        if (held_[row * cols_ + col] != Wanted(row, col))
          Paint(DensestLattice(row, col), Wanted(row, col));
      }
    }
  }

 private:
  uint32_t Wanted(size_t row, size_t col) const {
    return word_of_program_[step_.tile(static_cast<int>(row * step_.tile_cols() + col))];
  }

  // Whether `holds` is true of each entry of the tile that lies on the lattice and in the mesh.
  template <typename Holds>
  bool AllOn(const BlockLattice& lattice, const Holds& holds) const {
    for (size_t row = lattice.row; row < rows_; row += lattice.row_step) {
      for (size_t col = lattice.col; col < cols_; col += lattice.col_step) {
        if (!holds(row, col)) return false;
      }
    }
    return true;
  }

  std::vector<size_t> Tally(const BlockLattice& lattice) const {
    std::vector<size_t> tally(words_.size());
    AllOn(lattice, [&](size_t row, size_t col) {
      ++tally[Wanted(row, col)];
      return true;
    });
    return tally;
  }

  static uint32_t Commonest(const std::vector<size_t>& tally) {
    return std::ranges::max_element(tally) - tally.begin();
  }

  // A stride must exceed the lattice's first row, or column. Else the lattice would cover more of
  // the later copies of the tile than of the first.
  BlockLattice DensestLattice(size_t row, size_t col) const {
    const auto alike = [&](size_t r, size_t c) { return Wanted(r, c) == Wanted(row, col); };
    BlockLattice lattice = {row, col, step_.tile_rows(), step_.tile_cols()};
    for (const size_t stride : col_strides_) {
      lattice.col_step = stride;
      if (stride > col && AllOn(lattice, alike)) break;
    }
    for (const size_t stride : row_strides_) {
      lattice.row_step = stride;
      if (stride > row && AllOn(lattice, alike)) break;
    }
    return lattice;
  }

  void Paint(const BlockLattice& lattice, uint32_t word) {
    ProgramLattice(lattice, words_[word], access_);
    AllOn(lattice, [&](size_t row, size_t col) {
      held_[row * cols_ + col] = word;
      return true;
    });
  }

  const v1::MeshStep& step_;
  RegisterAccess& access_;
  // The part of the tile that lies in the mesh.
  const size_t rows_;
  const size_t cols_;
  const std::vector<size_t> row_strides_;
  const std::vector<size_t> col_strides_;
  // The different contents of PROGRAM. Idle nanoblocks and idle switchblocks share one.
  std::vector<std::string> words_;
  std::vector<uint32_t> word_of_program_;
  std::vector<uint32_t> held_;  // The word that each entry has been given so far.
};

bool TileHasReaderAt(const v1::MeshStep& step, size_t row, size_t col) {
  const size_t entry = row % step.tile_rows() * step.tile_cols() + col % step.tile_cols();
  const auto program = static_cast<int>(step.tile(static_cast<int>(entry)));
  return step.programs(program).nanoblock().reader() != v1::READER_UNSPECIFIED;
}

// The bit of RESPONSE at which a row's nanoblocks begin. The east edge follows the last row.
size_t ResponseBitOfRow(const v1::Mesh& mesh, size_t row) { return CeilDiv(row * mesh.cols(), 2); }

// The bit of RESPONSE for the first reader among these rows.
std::optional<size_t> FirstReaderBit(const v1::Mesh& mesh, const v1::MeshStep& step,
                                     size_t first_row, size_t row_count) {
  const size_t end_row = first_row + std::min<size_t>(row_count, step.tile_rows());
  const size_t cols = std::min<size_t>(mesh.cols(), step.tile_cols());
  for (size_t row = first_row; row < end_row; ++row) {
    for (size_t col = row % 2; col < cols; col += 2) {
      if (TileHasReaderAt(step, row, col)) return ResponseBitOfRow(mesh, row) + col / 2;
    }
  }
  return std::nullopt;
}

void ReadMeshBand(const v1::MeshStep& step, size_t first_row, size_t row_count,
                  RegisterAccess& access) {
  const v1::Mesh& mesh = access.registers().fabric().mesh();
  const size_t k = mesh.wires();
  const size_t east = ResponseBitOfRow(mesh, mesh.rows()) + k * first_row;
  const size_t south = east + k * row_count;
  const size_t south_words = first_row + row_count == mesh.rows() ? mesh.cols() : 0;
  const size_t first = FirstReaderBit(mesh, step, first_row, row_count).value_or(east);

  access.Read(PortOp::kResponse, first, south + k * south_words, [&] {
    const MeshObservationLayout layout(mesh, first_row, row_count);
    std::vector<ResponseWords> readings;
    for (size_t i = 0; i < row_count; ++i) {
      const size_t bit = ResponseBitOfRow(mesh, first_row + i);
      readings.push_back({.register_bit = bit,
                          .width = ResponseBitOfRow(mesh, first_row + i + 1) - bit,
                          .answer_byte = i * layout.row_bytes});
    }
    readings.push_back({east, k, row_count, layout.east, WordBytes(k)});
    readings.push_back({south, k, south_words, layout.south, WordBytes(k)});
    return readings;
  });
}

}  // namespace

void AccessMeshStep(const v1::MeshStep& step, size_t first_row, size_t row_count,
                    RegisterAccess& access) {
  const v1::Mesh& mesh = access.registers().fabric().mesh();
  TilePainter(step, access).PaintAll();
  access.Write(PortOp::kPattern, [&](BitFieldWriter& fields) {
    for (size_t row = 0; row < mesh.rows(); ++row)
      fields.Word(step.west_inputs(), row % step.tile_rows(), mesh.wires());
    for (size_t col = 0; col < mesh.cols(); ++col)
      fields.Word(step.north_inputs(), col % step.tile_cols(), mesh.wires());
  });
  ReadMeshBand(step, first_row, row_count, access);
}

void AccessMeshLoad(const v1::MeshConfiguration& configuration, RegisterAccess& access) {
  ProgramLattice(kEveryMeshBlock, "", access);
  for (const v1::MeshBlockConfiguration& block : configuration.blocks()) {
    ProgramLattice({.row = block.row(), .col = block.col()},
                   access.registers().MeshProgramBits(block.program()), access);
  }
}

void KeepMeshReadings(const v1::Mesh& mesh, const v1::MeshStep& step, std::string& answer) {
  const size_t row_bytes = MeshObservationLayout(mesh, 0, 1).row_bytes;
  std::vector<std::string> of_tile_row(step.tile_rows());
  for (size_t i = 0; i < step.row_count(); ++i) {
    const size_t row = step.first_row() + i;
    std::string& readers = of_tile_row[row % step.tile_rows()];
    if (readers.empty()) {
      readers.resize(row_bytes);
      for (size_t col = row % 2; col < mesh.cols(); col += 2) {
        if (TileHasReaderAt(step, row, col)) SetBit(readers, col / 2);
      }
    }
    for (size_t at = 0; at < row_bytes; ++at) answer[i * row_bytes + at] &= readers[at];
  }
}

}  // namespace nanoate
