#include "storage/engines/signals.h"

#include <utility>

namespace nanoate {

Signals::Watch::Watch(Signals& signals, const std::string& topic) : signals_(signals) {
  const std::scoped_lock lock(signals_.mutex_);
  place_ = signals_.watches_.emplace(topic, this);
}

Signals::Watch::~Watch() {
  const std::scoped_lock lock(signals_.mutex_);
  signals_.watches_.erase(place_);
}

bool Signals::Watch::Wait(std::chrono::milliseconds at_most) {
  std::unique_lock lock(signals_.mutex_);
  if (at_most.count() > 0) woken_.wait_for(lock, at_most, [&] { return raised_; });
  return std::exchange(raised_, false);
}

void Signals::Raise(const std::string& topic) {
  const std::scoped_lock lock(mutex_);
  for (auto [entry, end] = watches_.equal_range(topic); entry != end; ++entry) {
    entry->second->raised_ = true;
    entry->second->woken_.notify_one();
  }
}

void Signals::RaiseAll() {
  const std::scoped_lock lock(mutex_);
  for (const auto& [topic, watch] : watches_) {
    watch->raised_ = true;
    watch->woken_.notify_one();
  }
}

}  // namespace nanoate
