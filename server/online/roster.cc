// Keeps each role on a block and each group with two surrogates while blocks wear out. A repair
// takes the mildest measure that works, from another product line to larger groups.
//
// Invariant: after Arrange succeeds, each role has a setup on its own block and on every surrogate
// that it meets.

#include "server/online/roster.h"

#include "model/base/parallel.h"
#include "model/base/text.h"
#include "server/mapping/pla/fit.h"
#include "server/mapping/pla/local_search.h"

namespace nanoate {
namespace {

constexpr uint32_t kNoId = ~uint32_t{0};

}  // namespace

Roster::Roster(const Roles& roles, DefectMap defects, VectorMethod method, int group_size)
    : roles_(roles),
      defects_(std::move(defects)),
      method_(method),
      group_size_(group_size),
      homes_(roles.blocks) {}

void Roster::Begin() {
  const std::set<uint32_t> used(homes_.begin(), homes_.end());
  for (uint32_t block = 0; block < defects_.fabric.pla().blocks(); ++block) {
    if (!used.contains(block)) free_.push_back(block);
  }
  for (uint32_t role = 0; role < homes_.size(); ++role) {
    if (!Take(homes_[role], {role}, Effort::kThorough)) Release(homes_[role]);
  }
  surrogates_.assign(2 * CeilDiv(homes_.size(), group_size_ - 2), kNone);
}

Roster::Shift Roster::ShiftOf(size_t group, uint64_t phase) const {
  const uint32_t role = FirstRole(group) + phase % (FirstRole(group + 1) - FirstRole(group));
  return {&Home(role), &setups_.at({surrogates_[2 * group + phase % 2], role})};
}

// In a group with an even number of roles, a surrogate only ever meets half of them.
std::vector<uint32_t> Roster::RolesOfSurrogate(size_t index) const {
  const uint32_t first = FirstRole(index / 2);
  const uint32_t count = FirstRole(index / 2 + 1) - first;
  std::vector<uint32_t> roles;
  for (uint32_t i = 0; i < count; ++i) {
    if (count % 2 == 1 || i % 2 == index % 2) roles.push_back(first + i);
  }
  return roles;
}

bool Roster::Take(uint32_t block, const std::vector<uint32_t>& roles, Effort effort) {
  const Crossbar crossbar(BlockDefects(defects_, block));
  std::vector<Assignment> assignments;
  for (const uint32_t role : roles) {
    Fit fit = FitBlock(crossbar, roles_.clusters[role], effort);
    if (!fit.fits()) return false;
    assignments.push_back(std::move(fit.assignment));
  }
  for (size_t i = 0; i < roles.size(); ++i)
    setups_[{block, roles[i]}] = {kNoId, roles[i], block, std::move(assignments[i])};
  return true;
}

uint32_t Roster::TakeFree(const std::vector<uint32_t>& roles) {
  for (const auto& [effort, most] : {std::pair(Effort::kQuick, 300UL), {Effort::kThorough, 5UL}}) {
    for (size_t tries = std::min(free_.size(), most); tries > 0; --tries) {
      const uint32_t block = free_.front();
      free_.pop_front();
      if (Take(block, roles, effort)) return block;
      free_.push_back(block);
    }
  }
  return kNone;
}

// A block that no longer takes its roles may still take others.
void Roster::Release(uint32_t& block) {
  if (block == kNone) return;
  setups_.erase(setups_.lower_bound({block, 0}), setups_.lower_bound({block + 1, 0}));
  free_.push_back(std::exchange(block, kNone));
}

bool Roster::FillSurrogates() {
  if (std::cmp_greater(std::ranges::count(surrogates_, kNone), free_.size())) return false;
  for (size_t i = 0; i < surrogates_.size(); ++i) {
    if (surrogates_[i] == kNone) surrogates_[i] = TakeFree(RolesOfSurrogate(i));
    if (surrogates_[i] == kNone) return false;
  }
  return true;
}

bool Roster::Regroup(int group_size) {
  for (uint32_t& block : surrogates_) Release(block);
  group_size_ = group_size;
  surrogates_.assign(2 * CeilDiv(homes_.size(), group_size - 2), kNone);
  return FillSurrogates();
}

absl::StatusOr<v1::Repair> Roster::Arrange() {
  const bool complete =
      !std::ranges::count(homes_, kNone) && !std::ranges::count(surrogates_, kNone);
  if (complete) return v1::REPAIR_UNSPECIFIED;
  for (uint32_t role = 0; role < homes_.size(); ++role) {
    if (homes_[role] == kNone) homes_[role] = TakeFree({role});
    if (homes_[role] != kNone) continue;
    for (uint32_t& block : surrogates_) Release(block);
    homes_[role] = TakeFree({role});
    if (homes_[role] == kNone) return Exhausted("no block is left that can take role ", role);
  }
  if (FillSurrogates()) return v1::REPAIR_SPARE_BLOCK;
  // There may be blocks enough, but none that takes several roles. With N = 3 each needs only one.
  const int size = group_size_;
  if (size > 3 && Regroup(3)) return v1::REPAIR_SPARE_BLOCK;
  if (size > 3 && Regroup(size)) return v1::REPAIR_SPARE_BLOCK;
  while (groups() > 1) {
    // The next size that frees blocks.
    const size_t fewer = std::min(groups() - 1, groups() * 9 / 10 + 1);
    if (Regroup(2 + static_cast<int>(CeilDiv(homes_.size(), fewer))))
      return v1::REPAIR_LARGER_GROUPS;
  }
  return Exhausted("even one group of all ", Counted(homes_.size(), "role"),
                   " finds no two surrogates among the ", Counted(free_.size(), "spare block"));
}

void Roster::Resize(int group_size) {
  if (CeilDiv(homes_.size(), group_size - 2) == groups()) return;
  const auto before = std::tuple(group_size_, surrogates_, free_, setups_);
  if (!Regroup(group_size)) std::tie(group_size_, surrogates_, free_, setups_) = before;
}

v1::Repair Roster::Mend(Setup& setup, const LineSet& inputs, const LineSet& outputs) const {
  const Crossbar crossbar(BlockDefects(defects_, setup.block));
  const Cluster& cluster = roles_.clusters[setup.role];
  const auto adopt = [&](Assignment changed) {
    return MatchTerms(crossbar, cluster, changed) && (setup.assignment = std::move(changed), true);
  };
  const Assignment old = setup.assignment;
  if (adopt(old))
    return setup.assignment.products == old.products ? v1::REPAIR_TOLERATED : v1::REPAIR_SPARE_ROW;

  bool moved = false;
  inputs.ForEach([&](int line) {
    for (size_t spare = 0; spare < old.inputs.size() && !moved; ++spare) {
      Assignment changed = old;
      std::swap(changed.inputs[line], changed.inputs[spare]);
      moved = old.inputs[spare] == Assignment::kHigh && adopt(changed);
    }
  });
  outputs.ForEach([&](int line) {
    for (int spare = 0; std::cmp_less(spare, crossbar.layout.outputs) && !moved; ++spare) {
      Assignment changed = old;
      std::ranges::replace(changed.outputs, line, spare);
      moved = !std::ranges::count(old.outputs, spare) && adopt(changed);
    }
  });
  if (moved) return v1::REPAIR_SPARE_COLUMN;

  Fit fit = FitBlock(crossbar, cluster, Effort::kThorough);
  setup.assignment = std::move(fit.assignment);
  return fit.fits() ? v1::REPAIR_REMAP : v1::REPAIR_SPARE_BLOCK;
}

v1::Repair Roster::Damage(uint32_t block, absl::Span<const uint8_t> codes, const LineSet& inputs,
                          const LineSet& outputs) {
  std::ranges::copy(codes, defects_.mutable_codes().begin() + block * codes.size());
  damaged_.insert(block);
  v1::Repair strongest = v1::REPAIR_TOLERATED;
  for (auto entry = setups_.lower_bound({block, 0}); entry != setups_.lower_bound({block + 1, 0});
       ++entry) {
    entry->second.tested.reset();
    strongest = std::max(strongest, Mend(entry->second, inputs, outputs));
  }
  for (auto* blocks : {&homes_, &surrogates_}) {
    const auto found = std::ranges::find(*blocks, block);
    if (strongest == v1::REPAIR_SPARE_BLOCK && found != blocks->end()) Release(*found);
  }
  return strongest;
}

std::vector<const Roster::Setup*> Roster::Prepare() {
  std::set<uint32_t> ids;
  std::vector<Setup*> fresh;
  for (auto& [key, setup] : setups_) {
    ids.insert(setup.id);
    if (!setup.tested) fresh.push_back(&setup);
  }
  // Ids are used again, which keeps the tester's table small.
  for (uint32_t id = 0; Setup * setup : fresh) {
    while (ids.contains(id)) ++id;
    if (setup->id == kNoId) setup->id = id++;
  }
  ParallelFor(fresh.size(), 1, [&](size_t i) {
    Setup& setup = *fresh[i];
    setup.tested.emplace(Crossbar(BlockDefects(defects_, setup.block)), roles_.clusters[setup.role],
                         setup.assignment, method_);
  });
  return {fresh.begin(), fresh.end()};
}

std::vector<const Roster::Setup*> Roster::All() const {
  std::vector<const Setup*> all;
  for (const auto& entry : setups_) all.push_back(&entry.second);
  return all;
}

stored::v1::Roster Roster::Save() const {
  stored::v1::Roster saved;
  saved.mutable_homes()->Add(homes_.begin(), homes_.end());
  saved.mutable_surrogates()->Add(surrogates_.begin(), surrogates_.end());
  saved.mutable_free()->Add(free_.begin(), free_.end());
  saved.set_group_size(group_size_);
  for (const Setup* setup : All()) {
    stored::v1::Setup& entry = *saved.add_setups();
    entry.set_id(setup->id);
    entry.set_role(setup->role);
    entry.set_block(setup->block);
    entry.mutable_inputs()->Add(setup->assignment.inputs.begin(), setup->assignment.inputs.end());
    entry.mutable_products()->Add(setup->assignment.products.begin(),
                                  setup->assignment.products.end());
    entry.mutable_outputs()->Add(setup->assignment.outputs.begin(),
                                 setup->assignment.outputs.end());
  }
  const size_t sites = PlaLayout(defects_.fabric.pla()).sites();
  for (const uint32_t block : damaged_) {
    (*saved.mutable_defects())[block].assign(&defects_.codes()[block * sites],
                                             &defects_.codes()[block * sites] + sites);
  }
  return saved;
}

void Roster::Restore(const stored::v1::Roster& saved) {
  const auto copy = [](const auto& from) { return std::vector(from.begin(), from.end()); };
  homes_ = copy(saved.homes());
  surrogates_ = copy(saved.surrogates());
  free_.assign(saved.free().begin(), saved.free().end());
  group_size_ = static_cast<int>(saved.group_size());
  for (const stored::v1::Setup& entry : saved.setups()) {
    setups_[{entry.block(), entry.role()}] = {
        entry.id(),
        entry.role(),
        entry.block(),
        {copy(entry.inputs()), copy(entry.products()), copy(entry.outputs())}};
  }
  for (const auto& [block, codes] : saved.defects()) {
    std::ranges::copy(codes, defects_.mutable_codes().begin() + block * codes.size());
    damaged_.insert(block);
  }
  Prepare();
}

}  // namespace nanoate
