#include "client/simulator/mesh_faults.h"

#include <algorithm>

#include "model/base/parallel.h"
#include "model/base/random.h"
#include "model/defects/defect_map.h"
#include "model/mesh/fault_csv.h"

namespace nanoate {
namespace {

constexpr size_t kPatchSide = 8;

Fault CrosspointFault(int h, int v, Random& random) {
  const auto kind = static_cast<int>(FaultKind::kCrosspointOpen) + random.Below(3);
  return {static_cast<FaultKind>(kind), static_cast<int8_t>(h), static_cast<int8_t>(v)};
}

// A bridge goes to the next wire or to a crossing one, with equal chance.
Fault WireFault(int k, bool horizontal, int wire, Random& random) {
  const auto kind = static_cast<FaultKind>(random.Below(5));
  const bool crossing = kind > FaultKind::kOpenWire && (wire == k - 1 || random.Chance(0.5));
  const auto own = static_cast<int8_t>(wire);
  const auto other = static_cast<int8_t>(crossing ? random.Below(k) : -1);
  return horizontal ? Fault{kind, own, other} : Fault{kind, other, own};
}

void AddSwitchFaults(const v1::Mesh& mesh, const SimSpec& spec, size_t row, MeshFaults& faults) {
  const double open = spec.Rate("switch_open");
  const double closed = spec.Rate("switch_closed");
  const double wire = spec.Rate("switch_wire");
  const auto wires = static_cast<int8_t>(2 * mesh.wires());
  Random random(spec.seed, ~row);
  for (size_t col = 1 - row % 2; open + closed + wire > 0 && col < mesh.cols(); col += 2) {
    const double factor = spec.PatchFactor(row / kPatchSide << 32 | col / kPatchSide);
    for (int8_t h = 0; h < wires; ++h) {
      for (int8_t v = 0; v < wires; ++v) {
        const double draw = random.Unit();
        if (draw < factor * (open + closed))
          faults.Add(
              row, col,
              {draw < factor * open ? FaultKind::kCrosspointOpen : FaultKind::kCrosspointOn, h, v});
      }
      for (const Fault& place : {Fault{.h = h}, Fault{.v = h}}) {
        if (random.Chance(factor * wire))
          faults.Add(
              row, col,
              {static_cast<FaultKind>(random.Below(h + 1 < wires ? 4 : 3)), place.h, place.v});
      }
    }
  }
}

}  // namespace

absl::Span<const Fault> MeshFaults::Row::From(size_t index) const {
  size_t end = index + 1;
  while (end < cols.size() && cols[end] == cols[index]) ++end;
  return {&faults[index], end - index};
}

void MeshFaults::Add(size_t row, size_t col, const Fault& fault) {
  Row& entries = rows_[row];
  const auto place = std::ranges::upper_bound(entries.cols, col) - entries.cols.begin();
  entries.cols.insert(entries.cols.begin() + place, col);
  entries.faults.insert(entries.faults.begin() + place, fault);
}

MeshFaults MeshFaults::Without(const std::function<bool(uint64_t)>& hidden) const {
  MeshFaults shown{v1::Mesh()};
  for (const Row& all : rows_) {
    Row& kept = shown.rows_.emplace_back();
    for (size_t i = 0; i < all.cols.size(); ++i) {
      if (hidden(shown.rows_.size() << 32 | i)) continue;
      kept.cols.push_back(all.cols[i]);
      kept.faults.push_back(all.faults[i]);
    }
  }
  return shown;
}

absl::Span<const Fault> MeshFaults::At(size_t row, size_t col) const {
  const Row& entries = rows_[row];
  const auto found = std::ranges::lower_bound(entries.cols, col);
  if (found == entries.cols.end() || *found != col) return {};
  return entries.From(found - entries.cols.begin());
}

MeshFaults MeshFaults::Random(const v1::Mesh& mesh, const SimSpec& spec) {
  const int k = static_cast<int>(mesh.wires());
  const std::vector<Fault> singles = AllFaults(k);
  const double block = spec.Rate("block");
  std::vector<Fault> published = singles;
  std::erase_if(published,
                [](const Fault& fault) { return fault.kind == FaultKind::kCrosspointOn; });
  const double published_rate = spec.Rate("published");
  const double crosspoint = spec.Rate("crosspoint");
  const double wire = spec.Rate("wire");
  MeshFaults faults(mesh);
  ParallelFor(mesh.rows(), 16, [&](size_t row) {
    nanoate::Random random(spec.seed, row);
    double factor = 1;
    for (size_t col = 0; col < mesh.cols(); ++col) {
      if (col % kPatchSide == 0)
        factor = spec.PatchFactor(row / kPatchSide << 32 | col / kPatchSide);
      const bool nanoblock = (row + col) % 2 == 0;
      if (random.Chance(factor * block)) {
        faults.Add(row, col,
                   nanoblock ? singles[random.Below(singles.size())]
                             : Fault{static_cast<FaultKind>(random.Below(2))});
      }
      if (nanoblock && published_rate > 0 && random.Chance(factor * published_rate))
        faults.Add(row, col, published[random.Below(published.size())]);
      for (int i = 0; nanoblock && crosspoint > 0 && i < k * k; ++i) {
        if (random.Chance(factor * crosspoint))
          faults.Add(row, col, CrosspointFault(i / k, i % k, random));
      }
      for (int i = 0; nanoblock && wire > 0 && i < 2 * k; ++i) {
        if (random.Chance(factor * wire)) faults.Add(row, col, WireFault(k, i < k, i % k, random));
      }
    }
    AddSwitchFaults(mesh, spec, row, faults);
    faults.rows_[row].cols.shrink_to_fit();
    faults.rows_[row].faults.shrink_to_fit();
  });
  return faults;
}

absl::StatusOr<MeshFaults> MeshFaults::Read(const v1::Mesh& mesh, const ListFile& file) {
  const auto last = static_cast<int8_t>(mesh.wires() - 1);
  MeshFaults faults(mesh);
  RETURN_IF_ERROR(ReadMeshFaults(file, mesh, [&](const MeshFaultRow& row) {
    const auto add = [&](const Fault& fault) { faults.Add(row.row, row.col, fault); };
    if (row.fault) return add(*row.fault);
    if ((row.row + row.col) % 2 == 1) return add({FaultKind::kStuck0});
    if (row.state == BlockState::kGatesOnly) return add({FaultKind::kCrosspointOpen, last, 0});
    for (int8_t i = 0; !IsProvenOnlyAsGate(row.state) && i < last; ++i) {
      add({FaultKind::kOpenWire, i, -1});
      add({FaultKind::kOpenWire, -1, static_cast<int8_t>(i + 1)});
    }
    if (row.state != BlockState::kOrOnly) add({FaultKind::kOpenWire, last, -1});
    if (row.state != BlockState::kAndOnly) add({FaultKind::kOpenWire, -1, 0});
  }));
  return faults;
}

}  // namespace nanoate
