#include "server/floor/recipe.h"

#include <algorithm>
#include <set>
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/fabric_kind.h"
#include "model/lot/bins.h"
#include "server/diagnosis/strategies.h"
#include "server/floor/kinds/run_kind.h"
#include "server/mapping/mapper.h"
#include "storage/stores/circuit_store.h"

namespace nanoate {
namespace {

absl::Status CheckRule(Sql& sql, const v1::Fabric& fabric, const v1::BinRule& rule) {
  if (rule.bin() >= kRejectBin) return Invalid("bins are numbered from 1 to ", kRejectBin - 1);
  RETURN_IF_ERROR(CheckName("bin", rule.name()));
  if (!(rule.min_usable() >= 0 && rule.min_usable() <= 1)) {
    return Invalid("min_usable is a share from 0 to 1, not ", rule.min_usable());
  }
  if (rule.verify() && rule.circuits().empty()) return Invalid("verify needs circuits");
  RETURN_IF_ERROR(CheckMinMargin(fabric, rule.min_margin()));
  if (rule.min_margin() > 0 && rule.circuits().empty()) return Invalid("min_margin needs circuits");
  if (!rule.circuits().empty()) RETURN_IF_ERROR(KindOf(fabric).CheckTakesCircuits(fabric));
  if (rule.circuits_size() > limits::kCircuitsOfBin)
    return Invalid("more than ", limits::kCircuitsOfBin, " circuits");
  for (const std::string& id : rule.circuits())
    RETURN_IF_ERROR(store::GetCircuit(sql, id).status());
  return absl::OkStatus();
}

bool AsksNoMore(const v1::BinRule& rule, const v1::BinRule& other) {
  return rule.min_usable() <= other.min_usable() && rule.min_margin() <= other.min_margin() &&
         (other.verify() || !rule.verify()) &&
         std::ranges::all_of(rule.circuits(), [&](const std::string& id) {
           return std::ranges::count(other.circuits(), id) > 0;
         });
}

}  // namespace

absl::Status CompleteRecipe(Sql& sql, const v1::Fabric& fabric, v1::Recipe& recipe) {
  RETURN_IF_ERROR(CompleteTestSpec(fabric, *recipe.mutable_test()));
  if (recipe.has_checks()) {
    v1::RunSpec spec;
    *spec.mutable_test() = recipe.test();
    *spec.mutable_checks() = recipe.checks();
    RETURN_IF_ERROR(PrepareTest(fabric, spec));
  }
  if (recipe.outliers().bad_neighbours() > 8)
    return Invalid("a die has 8 neighbours, so bad_neighbours is at most 8");
  if (recipe.bins().empty()) {
    for (const auto& [name, share] :
         {std::pair("prime", 0.9), {"standard", 0.8}, {"reduced", 0.7}}) {
      v1::BinRule& rule = *recipe.add_bins();
      rule.set_name(name);
      rule.set_min_usable(share);
    }
  }
  std::set<uint32_t> numbers;
  for (v1::BinRule& rule : *recipe.mutable_bins()) {
    if (rule.bin() == 0) rule.set_bin(numbers.size() + 1);
    if (rule.name().empty()) rule.set_name(absl::StrCat("bin ", rule.bin()));
    RETURN_IF_ERROR(
        At(absl::StrCat("bin ", rule.bin(), " of the recipe"), CheckRule(sql, fabric, rule)));
    if (!numbers.insert(rule.bin()).second)
      return Invalid("the recipe has bin ", rule.bin(), " twice");
  }
  return absl::OkStatus();
}

std::vector<std::string> UnreachableBins(const v1::Recipe& recipe) {
  std::vector<std::string> warnings;
  for (auto rule = recipe.bins().begin(); rule != recipe.bins().end(); ++rule) {
    const auto earlier = std::find_if(recipe.bins().begin(), rule, [&](const v1::BinRule& other) {
      return AsksNoMore(other, *rule);
    });
    if (earlier == rule) continue;
    warnings.push_back(absl::StrCat("no die can reach bin ", rule->bin(), ": bin ", earlier->bin(),
                                    " comes first, and asks no more"));
  }
  return warnings;
}

}  // namespace nanoate
