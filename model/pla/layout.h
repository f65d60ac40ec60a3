#pragma once

#include <cstddef>

#include "model/base/bits.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// The size of a PLA block, and where its crosspoints and lines sit among its sites.
struct PlaLayout {
  explicit PlaLayout(const v1::PlaArray& pla)
      : inputs(pla.inputs()), products(pla.products()), outputs(pla.outputs()) {}

  size_t crosspoints() const { return products * (inputs + outputs); }
  size_t sites() const { return crosspoints() + inputs + products + outputs; }

  size_t AndSite(size_t product, size_t input) const {
    return product * (inputs + outputs) + input;
  }
  size_t OrSite(size_t product, size_t output) const { return AndSite(product, inputs + output); }
  size_t InputSite(size_t input) const { return crosspoints() + input; }
  size_t ProductSite(size_t product) const { return InputSite(inputs) + product; }
  size_t OutputSite(size_t output) const { return ProductSite(products) + output; }

  size_t input_bytes() const { return WordBytes(inputs); }
  size_t output_bytes() const { return WordBytes(outputs); }

  size_t inputs;
  size_t products;
  size_t outputs;
};

}  // namespace nanoate
