#include "client/cli/lot_setup.h"

#include <filesystem>

#include "absl/strings/str_format.h"
#include "client/cli/inputs.h"
#include "client/connection/calls.h"
#include "model/base/message_file.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/lot/die_list.h"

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

absl::Status SetUpLot(const Client& client, const Arguments& arguments, Console& console) {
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
  v1::CreateLotRequest request;
  v1::Lot& lot = *request.mutable_lot() = known.ok() ? known->lot() : v1::Lot();
  lot.set_name(arguments.name);
  if (!arguments.fabric.empty()) lot.set_fabric(arguments.fabric);
  if (!arguments.recipe.empty()) {
    ASSIGN_OR_RETURN(*lot.mutable_recipe(), LoadRecipe(client, arguments.recipe, console));
  }
  if (!arguments.test.strategy().empty())
    lot.mutable_recipe()->mutable_test()->set_strategy(arguments.test.strategy());
  // Testing a known lot does not need the role that creating one does.
  if (!known.ok() || lot.SerializeAsString() != known->lot().SerializeAsString()) {
    *request.mutable_dies() = listed.dies();
    const auto created = client.Call<v1::CreateLotResponse>(request);
    const bool of_a_die = ReasonOf(created.status()) == v1::ERROR_REASON_BAD_DIE;
    RETURN_IF_ERROR(of_a_die ? At(arguments.die_list, created.status()) : created.status());
    console.Warn(created->warnings());
  } else if (!listed.dies().empty()) {
    RETURN_IF_ERROR(At(arguments.die_list, client.Call<v1::AddDiesResponse>(listed).status()));
  }
  return AddRoundWafers(client, arguments);
}

}  // namespace nanoate::cli
