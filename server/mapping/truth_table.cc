#include "server/mapping/truth_table.h"

#include <algorithm>
#include <array>

namespace nanoate {
namespace {

constexpr int kWordVariables = 6;
constexpr std::array<uint64_t, kWordVariables> kVariableMasks = {
    0xAAAAAAAAAAAAAAAA, 0xCCCCCCCCCCCCCCCC, 0xF0F0F0F0F0F0F0F0,
    0xFF00FF00FF00FF00, 0xFFFF0000FFFF0000, 0xFFFFFFFF00000000};

}  // namespace

TruthTable::TruthTable(int variables, bool level)
    : variables_(variables),
      words_(size_t{1} << std::max(0, variables - kWordVariables), level ? ~uint64_t{0} : 0) {}

TruthTable TruthTable::Variable(int variables, int index) {
  TruthTable table(variables);
  for (size_t w = 0; w < table.words_.size(); ++w) {
    table.words_[w] =
        index < kWordVariables ? kVariableMasks[index] : -((w >> (index - kWordVariables)) & 1);
  }
  return table;
}

bool TruthTable::IsZero() const {
  return std::ranges::all_of(words_, [](uint64_t word) { return word == 0; });
}

TruthTable TruthTable::Cofactor(int variable, bool level) const {
  TruthTable result(variables_);
  for (size_t w = 0; w < words_.size(); ++w) {
    if (variable >= kWordVariables) {
      const size_t bit = size_t{1} << (variable - kWordVariables);
      result.words_[w] = words_[level ? w | bit : w & ~bit];
    } else {
      const int shift = 1 << variable;
      const uint64_t half = (words_[w] >> (level ? shift : 0)) & ~kVariableMasks[variable];
      result.words_[w] = half | half << shift;
    }
  }
  return result;
}

TruthTable TruthTable::operator~() const {
  TruthTable result = *this;
  for (uint64_t& word : result.words_) word = ~word;
  return result;
}

TruthTable operator&(TruthTable a, const TruthTable& b) {
  for (size_t w = 0; w < a.words_.size(); ++w) a.words_[w] &= b.words_[w];
  return a;
}

TruthTable operator|(TruthTable a, const TruthTable& b) {
  for (size_t w = 0; w < a.words_.size(); ++w) a.words_[w] |= b.words_[w];
  return a;
}

TruthTable TruthTable::Between(const TruthTable& least, const TruthTable& most, int variables,
                               size_t max_cubes, std::vector<VariableCube>& cubes) {
  if (least.IsZero() || cubes.size() > max_cubes) return least;
  if ((~most).IsZero()) {
    cubes.emplace_back();
    return most;
  }
  int top = variables - 1;
  while (!least.DependsOn(top) && !most.DependsOn(top)) --top;
  const TruthTable least0 = least.Cofactor(top, false);
  const TruthTable least1 = least.Cofactor(top, true);
  const TruthTable most0 = most.Cofactor(top, false);
  const TruthTable most1 = most.Cofactor(top, true);

  size_t next = cubes.size();
  const TruthTable only0 = Between(least0 & ~most1, most0, top, max_cubes, cubes);
  for (; next < cubes.size(); ++next) cubes[next].zeros |= 1U << top;
  const TruthTable only1 = Between(least1 & ~most0, most1, top, max_cubes, cubes);
  for (; next < cubes.size(); ++next) cubes[next].ones |= 1U << top;
  const TruthTable both =
      Between((least0 & ~only0) | (least1 & ~only1), most0 & most1, top, max_cubes, cubes);
  const TruthTable split = Variable(least.variables_, top);
  return (only0 & ~split) | (only1 & split) | both;
}

std::optional<std::vector<VariableCube>> TruthTable::Cover(size_t max_cubes) const {
  std::vector<VariableCube> cubes;
  Between(*this, *this, variables_, max_cubes, cubes);
  if (cubes.size() > max_cubes) return std::nullopt;
  return cubes;
}

}  // namespace nanoate
