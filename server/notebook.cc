#include "server/notebook.h"

#include "nanoate/stored/v1/notes.pb.h"

namespace nanoate {

void Notebook::Begin(const std::string& logged) {
  const std::scoped_lock lock(mutex_);
  stored::v1::Notes notes;
  if (!notes.ParseFromString(logged)) notes.Clear();
  logged_ = {notes.entries().begin(), notes.entries().end()};
  new_.clear();
}

std::string Notebook::Recall(const std::string& key, const std::function<std::string()>& work) {
  std::unique_lock lock(mutex_);
  if (auto entry = logged_.extract(key)) return std::move(entry.mapped());
  lock.unlock();
  std::string result = work();
  lock.lock();
  return new_[key] = std::move(result);
}

std::string Notebook::Take() {
  const std::scoped_lock lock(mutex_);
  stored::v1::Notes notes;
  for (auto& [key, value] : new_) (*notes.mutable_entries())[key] = std::move(value);
  new_.clear();
  return notes.SerializeAsString();
}

}  // namespace nanoate
