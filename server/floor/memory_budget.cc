#include "server/floor/memory_budget.h"

#include <sys/resource.h>
#include <unistd.h>
#include <filesystem>
#include <fstream>
#include "model/fabric_kind.h"

namespace nanoate {
namespace {

uint64_t MemoryOfMachine() {
  uint64_t bytes = static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE);
  std::string group;
  std::getline(std::ifstream("/proc/self/cgroup"), group);
  if (!group.starts_with("0::/")) return bytes;
  for (std::filesystem::path folder = "/sys/fs/cgroup" + group.substr(3); folder != "/sys/fs";
       folder = folder.parent_path()) {
    if (uint64_t limit = 0; std::ifstream(folder / "memory.max") >> limit)
      bytes = std::min(bytes, limit);
  }
  return bytes;
}

}  // namespace

uint64_t BytesOfRun(const v1::Fabric& fabric, uint64_t reconfigurations) {
  const uint64_t sites = KindOf(fabric).SiteCount(fabric);
  switch (fabric.kind_case()) {
    case v1::Fabric::kPool:
      return sites * (48 + 4 * reconfigurations);  // The proof keeps every tiling.
    case v1::Fabric::kCrossbar:
      return sites * 32;
    case v1::Fabric::kMesh: {
      // A bit for each trial of each switchblock, and at the end a list of its unproven parts.
      const uint64_t k = fabric.mesh().wires();
      return sites * (k * k + k + 4);
    }
    case v1::Fabric::kPla:
      // The facts about a product line take 340 bytes, however few its crosspoints are.
      return sites * 4 + fabric.pla().blocks() * fabric.pla().products() * 340;
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  ThrowUnknownKind(fabric);
}

bool MemoryBudget::Share::TryResize(uint64_t bytes) {
  const std::scoped_lock lock(budget_.mutex_);
  const uint64_t used = budget_.used_ - bytes_ + bytes;
  if (bytes > bytes_ && used > budget_.total()) return false;
  budget_.used_ = used;
  bytes_ = bytes;
  return true;
}

MemoryBudget::MemoryBudget(uint64_t bytes) : given_(bytes), of_machine_(MemoryOfMachine()) {}

uint64_t MemoryBudget::total() const {
  if (given_ != 0) return given_;
  uint64_t bytes = of_machine_;
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    if (rlimit limit{}; getrlimit(resource, &limit) == 0)
      bytes = std::min<uint64_t>(bytes, limit.rlim_cur);
  }
  return bytes / 2;
}

uint64_t MemoryBudget::used() {
  const std::scoped_lock lock(mutex_);
  return used_;
}

}  // namespace nanoate
