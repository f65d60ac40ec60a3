#include "client/cli/lot_setup.h"

#include <filesystem>

#include "absl/strings/str_format.h"
#include "client/cli/inputs.h"
#include "client/connection/calls.h"
#include "client/reports/lot_view.h"
#include "model/base/message_file.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/insertion.h"
#include "model/lot/die_list.h"
#include "model/lot/meta.h"

namespace nanoate::cli {
namespace {

absl::StatusOr<v1::AddDiesRequest> ListedDies(const Arguments& arguments, const Console& console) {
  v1::AddDiesRequest request;
  request.set_lot(arguments.name);
  if (arguments.die_list.empty()) return request;
  ASSIGN_OR_RETURN(const std::string csv, ReadFile(arguments.die_list, limits::kRequestBytes));
  std::vector<std::string> warnings;
  ASSIGN_OR_RETURN(const std::vector<v1::Die> dies,
                   ParseDieList({csv, arguments.die_list, arguments.name, &warnings}));
  console.Warn(warnings);
  request.mutable_dies()->Add(dies.begin(), dies.end());
  return request;
}

absl::Status AddRoundWafers(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const auto known, call::ListWafers(client, arguments.name));
  for (uint32_t number = 1; number <= arguments.wafers; ++number) {
    const std::string name = absl::StrFormat("W%02d", number);
    const auto wafer = std::ranges::find(known.wafers(), name, &v1::Wafer::name);
    if (wafer != known.wafers().end()) {
      if (wafer->counts().dies() == arguments.dies) continue;
      return Invalid("wafer ", name, " of lot ", Quote(arguments.name), " has ",
                     Counted(wafer->counts().dies(), "die"), ", not ", arguments.dies);
    }
    v1::AddDiesRequest request;
    request.set_lot(arguments.name);
    for (v1::Die& die : RoundWafer(name, arguments.dies)) *request.add_dies() = std::move(die);
    RETURN_IF_ERROR(client.Call<v1::AddDiesResponse>(request).status());
  }
  return absl::OkStatus();
}

// `recipe` as --recipe and --strategy change it.
absl::StatusOr<v1::Recipe> RecipeOfCommand(const Client& client, const Arguments& arguments,
                                           v1::Recipe recipe, const Console& console) {
  if (!arguments.recipe.empty()) {
    ASSIGN_OR_RETURN(recipe, LoadRecipe(client, arguments.recipe, console));
  }
  if (!arguments.test.strategy().empty())
    recipe.mutable_test()->set_strategy(arguments.test.strategy());
  return recipe;
}

// Puts the command's recipe into the request, if it differs from what the insertion would have.
absl::Status AskForInsertionRecipe(const Client& client, const Arguments& arguments,
                                   const v1::Lot& lot, const Console& console,
                                   v1::TestLotRequest& request) {
  const v1::Insertion* insertion = InsertionOfLot(lot, InsertionOrDefault(arguments.insertion));
  const v1::Recipe& usual =
      insertion != nullptr && insertion->has_recipe() ? insertion->recipe() : lot.recipe();
  ASSIGN_OR_RETURN(const v1::Recipe wanted, RecipeOfCommand(client, arguments, usual, console));
  if (wanted.SerializeAsString() != usual.SerializeAsString()) *request.mutable_recipe() = wanted;
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::Recipe> LoadRecipe(const Client& client, const std::string& path,
                                      const Console& console) {
  v1::Recipe recipe;
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path, limits::kFabricFileBytes));
  RETURN_IF_ERROR(ParseMessageFile(bytes, path, recipe));
  for (v1::BinRule& rule : *recipe.mutable_bins()) {
    for (std::string& name : *rule.mutable_circuits()) {
      const absl::StatusOr<Circuit> circuit =
          LoadCircuit({{std::filesystem::path(path).parent_path() / name}}, console);
      RETURN_IF_ERROR(At(path, circuit.status()));
      ASSIGN_OR_RETURN(name, Upload(client, *circuit));
    }
  }
  return recipe;
}

absl::StatusOr<v1::TestLotRequest> SetUpLot(const Client& client, const Arguments& arguments,
                                            Console& console) {
  v1::TestLotRequest test;
  test.set_lot(arguments.name);
  RETURN_IF_ERROR(CheckInsertion(arguments.insertion));
  test.set_insertion(arguments.insertion);
  test.mutable_meta()->insert(arguments.meta.begin(), arguments.meta.end());
  RETURN_IF_ERROR(CheckMeta(test.meta()));
  if ((arguments.wafers == 0) != (arguments.dies == 0) || arguments.wafers > limits::kWafersOfLot ||
      arguments.dies > limits::kDiesOfWafer) {
    return Invalid("give both --wafers, from 1 to ", limits::kWafersOfLot,
                   ", and --dies, from 1 to ", limits::kDiesOfWafer);
  }
  ASSIGN_OR_RETURN(const v1::AddDiesRequest listed, ListedDies(arguments, console));
  const absl::StatusOr<v1::GetLotResponse> known = call::GetLot(client, arguments.name);
  if (!absl::IsNotFound(known.status())) RETURN_IF_ERROR(known.status());
  if (!known.ok() &&
      (arguments.fabric.empty() || (arguments.wafers == 0 && listed.dies().empty()))) {
    return Invalid(
        "a new lot needs --fabric, and either --die-list or at least 1 for --wafers and --dies");
  }
  const v1::Lot stored = known.ok() ? known->lot() : v1::Lot();
  v1::CreateLotRequest request;
  v1::Lot& lot = *request.mutable_lot();
  lot.set_name(arguments.name);
  lot.set_fabric(arguments.fabric.empty() ? stored.fabric() : arguments.fabric);
  if (!known.ok()) *lot.mutable_meta() = test.meta();
  // The command that makes a lot gives it its recipe. A later insertion may bring its own, and a
  // lot that an import has made gets one with its first test.
  const bool later_insertion = InsertionOrDefault(arguments.insertion) != kDefaultInsertion;
  if (known.ok() && (later_insertion || stored.awaits_recipe())) {
    *lot.mutable_recipe() = stored.recipe();
    RETURN_IF_ERROR(AskForInsertionRecipe(client, arguments, stored, console, test));
  } else {
    ASSIGN_OR_RETURN(*lot.mutable_recipe(),
                     RecipeOfCommand(client, arguments, stored.recipe(), console));
  }
  // Testing a known lot does not need the role that creating one does.
  if (!known.ok() || lot.fabric() != stored.fabric() ||
      lot.recipe().SerializeAsString() != stored.recipe().SerializeAsString()) {
    *request.mutable_dies() = listed.dies();
    const auto created = client.Call<v1::CreateLotResponse>(request);
    const bool of_a_die = ReasonOf(created.status()) == v1::ERROR_REASON_BAD_DIE;
    RETURN_IF_ERROR(of_a_die ? At(arguments.die_list, created.status()) : created.status());
    console.Warn(created->warnings());
  } else if (!listed.dies().empty()) {
    RETURN_IF_ERROR(At(arguments.die_list, client.Call<v1::AddDiesResponse>(listed).status()));
  }
  RETURN_IF_ERROR(AddRoundWafers(client, arguments));
  return test;
}

}  // namespace nanoate::cli
