#include "server/online/diagnosis.h"

#include <set>

#include "server/diagnosis/pla/scan.h"

namespace nanoate {
namespace {

// With suspects on more rows than this, giving them all up costs more than a scan.
constexpr size_t kMostSuspectRows = 6;

}  // namespace

BlockDiagnosis::BlockDiagnosis(const DefectMap& defects, uint32_t block, TestedProgram tested,
                               absl::string_view seen, bool may_scan)
    : layout_(defects.fabric.pla()),
      block_(block),
      tested_(std::move(tested)),
      may_scan_(may_scan),
      vectors_(tested_.vectors) {
  const auto first = defects.states.begin() + block * layout_.sites();
  finding_.states.assign(first, first + layout_.sites());
  for (const LineSet& vector : DistinguishingVectors(
           tested_.pla,
           Suspects(tested_.pla, vectors_, LineSet::UnpackAll(seen, layout_.outputs)))) {
    AddNew(vector, vectors_);
  }
}

void BlockDiagnosis::Record(size_t site, uint8_t state) {
  if (std::exchange(finding_.states[site], state) == state || site >= layout_.crosspoints()) return;
  const size_t column = site % (layout_.inputs + layout_.outputs);
  column < layout_.inputs ? finding_.inputs.Add(column)
                          : finding_.outputs.Add(column - layout_.inputs);
}

std::variant<v1::Step, BlockDiagnosis::Finding> BlockDiagnosis::Next() {
  v1::Step step;
  if (!retried_) {
    AddProbe(layout_, block_, 1, tested_.program, vectors_, step);
    return step;
  }
  if (scan_ == nullptr) return finding_;
  auto next = scan_->Next();
  if (const auto* outcome = std::get_if<Outcome>(&next)) {
    for (size_t site = 0; site < layout_.sites(); ++site)
      Record(site, outcome->defects->states[site]);
    return finding_;
  }
  step = std::get<v1::Step>(std::move(next));
  step.mutable_pla()->mutable_probes(0)->set_first_block(block_);
  return step;
}

void BlockDiagnosis::Observe(const v1::Step& step, absl::string_view seen) {
  // The scan takes any answer, and does not look at the block's number.
  if (std::exchange(retried_, true)) return scan_->Observe(step, seen).IgnoreError();
  finding_.transient = tested_.Passes(seen, layout_.outputs);
  if (finding_.transient) return;
  const std::vector<CrosspointFault> suspects =
      Suspects(tested_.pla, vectors_, LineSet::UnpackAll(seen, layout_.outputs));
  std::set<int> rows;
  for (const CrosspointFault& fault : suspects) rows.insert(fault.row);
  if (rows.empty() || rows.size() > kMostSuspectRows) {
    if (may_scan_) {
      scan_ = MakeScan(OneBlock(layout_).fabric, {}, {});
      return;
    }
    for (size_t product = 0; product < layout_.products; ++product)
      Record(layout_.ProductSite(product), kUnknown);
    return;
  }
  for (const CrosspointFault& fault : suspects) {
    const int product = tested_.pla.rows[fault.row].product;
    Record(fault.InAndPlane() ? layout_.AndSite(product, fault.line)
                              : layout_.OrSite(product, fault.line),
           suspects.size() > 1 ? kUnknown
           : fault.Opens()     ? kOpen
                               : kClosed);
  }
}

}  // namespace nanoate
