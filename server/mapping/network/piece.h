// The parts that layers are cut into, and the parts of a chip that they are given. A piece becomes
// a tile once its lines are chosen.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "nanoate/v1/network.pb.h"

namespace nanoate::neural {

// Biases that go on the chip count as the weights of one more input.
inline size_t InputsWithBias(const v1::Layer& layer) {
  return layer.inputs() + (layer.biases_size() > 0 ? 1 : 0);
}

// The weights from a run of a layer's inputs to a run of its outputs.
struct Piece {
  size_t weights() const { return inputs * outputs; }
  // Each output takes a column that is added and a column that is subtracted.
  size_t width() const { return 2 * outputs; }

  // The indices count from the piece's first input and first output.
  float Weight(const v1::Layer& of, size_t input, size_t output) const {
    const size_t row = first_input + input;
    const size_t col = first_output + output;
    return row < of.inputs() ? of.weights(row * of.outputs() + col) : of.biases(col);
  }

  // So many of the first inputs, and the others.
  Piece Top(size_t count) const { return {layer, first_input, count, first_output, outputs}; }
  Piece Below(size_t count) const {
    return {layer, first_input + count, inputs - count, first_output, outputs};
  }
  // So many of the first outputs, and the others.
  Piece Left(size_t count) const { return {layer, first_input, inputs, first_output, count}; }
  Piece RightOf(size_t count) const {
    return {layer, first_input, inputs, first_output + count, outputs - count};
  }

  int layer = 0;  // An index into the request's layers.
  size_t first_input = 0;
  size_t inputs = 0;
  size_t first_output = 0;
  size_t outputs = 0;
};

// The cells where some rows of an array cross some of its columns. The lines are in no order.
struct Region {
  size_t array = 0;
  std::vector<uint32_t> rows;
  std::vector<uint32_t> cols;
};

// A piece, and a region that is large enough for it and that no other piece may use.
struct Plot {
  Piece piece;
  Region region;
};

}  // namespace nanoate::neural
