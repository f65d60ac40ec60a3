#include "server/mapping/configure/yield_analysis.h"

#include <vector>

#include "model/base/binomial.h"
#include "model/base/limits.h"

namespace nanoate {
namespace {

// The chance that n lines have `needed` sound ones, for each n up to `most`.
std::vector<double> ChancesOfEnough(uint32_t most, uint32_t needed, double sound) {
  std::vector<double> chances(most + 1);
  for (uint32_t n = needed; n <= most; ++n) {
    // The last line is the one that makes it enough.
    chances[n] = std::fmin(1, chances[n - 1] + Binomial(n - 1, needed - 1, sound) * sound);
  }
  return chances;
}

}  // namespace

double AreaRatio(const v1::PlaArray& block, size_t literals, size_t terms) {
  return static_cast<double>(block.products()) * (block.inputs() + block.outputs()) /
         (terms * (literals + 1));
}

absl::StatusOr<v1::EstimateBlockSizeResponse> AnalyseYield(
    const v1::EstimateBlockSizeRequest& request) {
  const double faulty = request.open_rate() + request.closed_rate();
  for (const double chance :
       {request.open_rate(), request.closed_rate(), request.line_rate(), faulty, request.yield()}) {
    if (!(chance >= 0 && chance <= 1))
      return Invalid("rates and yields are from 0 to 1, and so is open plus closed");
  }
  v1::PlaArray block = request.block();
  if (request.literals() == 0 || request.terms() == 0 ||
      std::max({request.literals(), block.inputs(), block.outputs()}) > limits::kPlaLines ||
      std::max(request.terms(), block.products()) > limits::kPlaProducts) {
    return Invalid("a function needs literals and terms; a block has at most ", limits::kPlaLines,
                   " input or output lines and ", limits::kPlaProducts, " product lines");
  }
  if (request.question_case() == request.QUESTION_NOT_SET)
    return Invalid("give either a yield or a block");

  const double line = 1 - request.line_rate();
  const std::vector<double> p_in = ChancesOfEnough(limits::kPlaLines, request.literals(), line);
  const std::vector<double> p_out = ChancesOfEnough(limits::kPlaLines, 1, line);
  const std::vector<double> p_min_lines = ChancesOfEnough(
      limits::kPlaProducts, request.terms(), line * std::pow(1 - faulty, request.literals() + 1));
  const uint64_t functions = std::max<uint64_t>(1, request.functions());
  if (request.has_yield()) {
    const double needed = std::fmax(1e-300, std::pow(request.yield(), 1.0 / functions));
    uint64_t least_area = UINT64_MAX;
    for (uint32_t k = request.literals(); k <= limits::kPlaLines; ++k) {
      for (uint32_t n = 1; n <= limits::kPlaLines; ++n) {
        const uint64_t m = std::ranges::lower_bound(p_min_lines, needed / (p_in[k] * p_out[n])) -
                           p_min_lines.begin();
        if (m == p_min_lines.size() || m * (k + n) >= least_area) continue;
        least_area = m * (k + n);
        block.set_inputs(k);
        block.set_products(m);
        block.set_outputs(n);
      }
    }
    if (least_area == UINT64_MAX) return Exhausted("no block within the limits gives that yield");
  }
  block.set_blocks(functions);
  v1::EstimateBlockSizeResponse response;
  *response.mutable_block() = block;
  response.set_success(p_in[block.inputs()] * p_out[block.outputs()] *
                       p_min_lines[block.products()]);
  response.set_yield(std::pow(response.success(), functions));
  response.set_area_ratio(AreaRatio(block, request.literals(), request.terms()));
  return response;
}

}  // namespace nanoate
