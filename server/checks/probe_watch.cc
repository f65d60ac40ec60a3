#include "server/checks/probe_watch.h"

#include <algorithm>
#include <bit>

#include "absl/strings/str_join.h"

namespace nanoate {

void ProbeWatch::Add(const StepReadings& readings, absl::string_view data) {
  if (contacts_.empty()) contacts_.resize(each_contact_ ? readings.slots_of_word() : 1);
  form_ = readings.form();
  readings_ += readings.count();
  for (size_t slot = 0; slot < readings.slots() && (unchanged_ > 0 || slot < contacts_.size() ||
                                                    readings_ == readings.count());
       ++slot) {
    Contact& contact = contacts_[slot % contacts_.size()];
    if (contact.changed || !readings.IsReading(slot)) continue;
    const uint64_t value = readings.Value(data, slot);
    if (!contact.first) ++unchanged_;
    contact.changed = contact.first.value_or(value) != value;
    unchanged_ -= contact.changed;
    contact.first = value;
  }
}

std::string ProbeWatch::Warning() const {
  if (unchanged_ == 0) return "";
  if (flawless()) {
    if (control_passed()) return "";
    return "every count was 0, which a flawless pool gives, and so does a dead probe; check the "
           "probe and its contact, or give the tester a control circuit";
  }
  if (std::ranges::none_of(contacts_, &Contact::changed)) {
    const uint64_t value = contacts_[0].first.value_or(0);
    const std::string shown = form_ == StepReadings::kOhms
                                  ? absl::StrCat(std::bit_cast<double>(value), " ohms")
                                  : absl::StrCat(value);
    return absl::StrCat("the readings never changed from ", shown,
                        "; check the probe and its contact with the chip");
  }
  std::vector<size_t> dead;
  for (size_t line = 0; line < contacts_.size(); ++line) {
    if (contacts_[line].first && !contacts_[line].changed) dead.push_back(line);
  }
  return absl::StrCat("the readings of output line ", absl::StrJoin(dead, ", "),
                      " never changed, in any block; check the probe and that contact");
}

}  // namespace nanoate
