#include "server/online/rotation.h"

#include <numeric>

namespace nanoate {

Rotation::Rotation(const Roster& roster) : roster_(roster) {
  for (size_t group = 0; group < roster.groups(); ++group) {
    safe_after_ = std::max({safe_after_, RolesOf(group) - 1, 1U});
    period_ = std::lcm(period_, ShiftsOf(group));
  }
}

std::vector<Rotation::Test> Rotation::TestsAt(uint64_t phase) const {
  std::vector<Test> tests;
  for (size_t group = 0; group < roster_.groups(); ++group) {
    if (phase > 0) tests.push_back({roster_.ShiftOf(group, phase - 1).surrogate, 2});
    tests.push_back(
        {roster_.ShiftOf(group, phase).resting, RolesOf(group) == 1 ? 0 : RolesOf(group)});
  }
  return tests;
}

Rotation::Size Rotation::SizeAt(uint64_t phase) {
  const auto [entry, is_new] = sizes_.try_emplace(phase == 0 ? 0 : 1 + (phase - 1) % period_);
  Size& size = entry->second;
  if (!is_new) return size;
  for (const Test& test : TestsAt(phase)) {
    size.longest = std::max<uint32_t>(size.longest, test.setup->tested->vectors.size());
    size.readings += test.setup->tested->readings();
  }
  return size;
}

uint64_t Rotation::MostVectors() const {
  uint64_t sum = 0;
  for (size_t group = 0; group < roster_.groups(); ++group) {
    size_t resting = 0;
    size_t surrogate = 0;
    for (uint32_t number = 0; number < ShiftsOf(group); ++number) {
      const Roster::Shift shift = roster_.ShiftOf(group, number);
      resting = std::max(resting, shift.resting->tested->vectors.size());
      surrogate = std::max(surrogate, shift.surrogate->tested->vectors.size());
    }
    sum += resting + surrogate;
  }
  return sum;
}

void Rotation::DescribeEpoch(uint64_t phase, v1::OnlineStep& step) const {
  for (size_t group = 0; group < roster_.groups(); ++group) {
    if (phase > 0) step.add_route(roster_.ShiftOf(group, phase - 1).resting->id);
    const uint32_t surrogate = roster_.ShiftOf(group, phase).surrogate->id;
    step.add_load(surrogate);
    step.add_route(surrogate);
  }
  for (const Test& test : TestsAt(phase)) step.add_test(test.setup->id);
}

void Rotation::DescribeGroups(v1::OnlineSchedule& schedule) const {
  schedule.set_safe_after(safe_after_);
  for (size_t group = 0; group < roster_.groups(); ++group) {
    v1::OnlineRotation& shifts = *schedule.add_groups();
    for (uint32_t number = 0; number < ShiftsOf(group); ++number) {
      const Roster::Shift shift = roster_.ShiftOf(group, number);
      shifts.add_resting(shift.resting->id);
      shifts.add_surrogate(shift.surrogate->id);
    }
  }
}

}  // namespace nanoate
