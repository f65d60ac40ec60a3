#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace nanoate {

// A cube over a truth table's variables, as masks of those that must be 1 and must be 0.
struct VariableCube {
  uint32_t ones = 0;
  uint32_t zeros = 0;
};

// A Boolean function of a few variables.
class TruthTable {
 public:
  static constexpr int kMaxVariables = 12;

  explicit TruthTable(int variables = 0, bool level = false);
  static TruthTable Variable(int variables, int index);

  bool IsZero() const;
  bool DependsOn(int variable) const {
    return Cofactor(variable, false) != Cofactor(variable, true);
  }
  TruthTable Cofactor(int variable, bool level) const;

  TruthTable operator~() const;
  friend TruthTable operator&(TruthTable a, const TruthTable& b);
  friend TruthTable operator|(TruthTable a, const TruthTable& b);
  bool operator==(const TruthTable&) const = default;

  // An irredundant sum of products (Minato and Morreale), or nothing if it would exceed
  // `max_cubes`.
  std::optional<std::vector<VariableCube>> Cover(size_t max_cubes) const;

 private:
  // A function between `least` and `most`, whose cubes are appended to `cubes`.
  static TruthTable Between(const TruthTable& least, const TruthTable& most, int variables,
                            size_t max_cubes, std::vector<VariableCube>& cubes);

  int variables_;
  std::vector<uint64_t> words_;  // With fewer than 6 variables, the table repeats to fill a word.
};

}  // namespace nanoate
