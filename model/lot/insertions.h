// The insertions of a lot, and the recipe that each of them has.
#pragma once

#include <algorithm>
#include <string>

#include "model/base/limits.h"
#include "model/base/status.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// Null if the lot has none of that name.
inline const v1::Insertion* FindInsertion(const v1::Lot& lot, const std::string& name) {
  const auto found = std::ranges::find(lot.insertions(), name, &v1::Insertion::name);
  return found == lot.insertions().end() ? nullptr : &*found;
}

inline absl::Status CheckRoomForInsertion(const v1::Lot& lot, const std::string& name) {
  if (lot.insertions_size() < limits::kInsertions || FindInsertion(lot, name) != nullptr)
    return absl::OkStatus();
  return Invalid("a lot has at most ", limits::kInsertions, " insertions");
}

// Adds the insertion if the lot lacks it.
inline v1::Insertion& EnsureInsertion(v1::Lot& lot, const std::string& name) {
  for (v1::Insertion& insertion : *lot.mutable_insertions()) {
    if (insertion.name() == name) return insertion;
  }
  v1::Insertion& added = *lot.add_insertions();
  added.set_name(name);
  return added;
}

inline bool IsImportedInsertion(const v1::Lot& lot, const std::string& name) {
  const v1::Insertion* insertion = FindInsertion(lot, name);
  return insertion != nullptr && insertion->imported();
}

// The insertion's own recipe, or else the lot's.
inline const v1::Recipe& RecipeOf(const v1::Lot& lot, const std::string& name) {
  const v1::Insertion* insertion = FindInsertion(lot, name);
  return insertion != nullptr && insertion->has_recipe() ? insertion->recipe() : lot.recipe();
}

// Whether two complete specs ask for the same test. "scan" was the default of PLA arrays before
// "parallel", and proves the same things, so a lot that has either takes the other too.
inline bool SameTest(v1::TestSpec a, v1::TestSpec b) {
  for (v1::TestSpec* spec : {&a, &b}) {
    if (spec->strategy() == "scan") spec->set_strategy("parallel");
  }
  return a.SerializeAsString() == b.SerializeAsString();
}

inline bool SameRecipe(v1::Recipe a, const v1::Recipe& b) {
  if (SameTest(a.test(), b.test())) *a.mutable_test() = b.test();
  return a.SerializeAsString() == b.SerializeAsString();
}

// The die's result in force in an insertion; null if it has none.
inline const v1::DieResult* ResultIn(const v1::Die& die, const std::string& insertion) {
  const auto found =
      std::ranges::find(die.insertion_results(), insertion, &v1::DieResult::insertion);
  return found == die.insertion_results().end() ? nullptr : &*found;
}

}  // namespace nanoate
