#include "server/online/diagnosis.h"

#include <set>

#include "model/base/bits.h"
#include "server/diagnosis/pla/scan.h"

namespace nanoate {
namespace {

// With suspects on more rows than this, giving them all up costs more than a scan.
constexpr size_t kMostSuspectRows = 6;

}  // namespace

BlockDiagnosis::BlockDiagnosis(const DefectMap& defects, uint32_t block, TestedProgram tested,
                               const std::vector<LineSet>& seen, bool may_scan, uint32_t reads)
    : layout_(defects.fabric.pla()),
      block_(block),
      tested_(std::move(tested)),
      may_scan_(may_scan),
      first_seen_(seen),
      reads_(reads | 1),
      vectors_(tested_.vectors) {
  const auto first = defects.codes().begin() + block * layout_.sites();
  finding_.codes.assign(first, first + layout_.sites());
  for (const LineSet& vector :
       DistinguishingVectors(tested_.pla, Suspects(tested_.pla, vectors_, seen))) {
    AddNew(vector, vectors_);
  }
}

void BlockDiagnosis::Record(size_t site, uint8_t code) {
  if (std::exchange(finding_.codes[site], code) == code || site >= layout_.crosspoints()) return;
  const size_t column = site % (layout_.inputs + layout_.outputs);
  column < layout_.inputs ? finding_.inputs.Add(column)
                          : finding_.outputs.Add(column - layout_.inputs);
}

std::variant<v1::Step, BlockDiagnosis::Finding> BlockDiagnosis::Next() {
  if (!answers_.empty()) return repeated_;
  v1::Step step;
  if (!retried_) {
    AddProbe(layout_, block_, 1, tested_.program, vectors_, step);
    return step;
  }
  if (scan_ == nullptr) return finding_;
  auto next = scan_->Next();
  if (const auto* outcome = std::get_if<Outcome>(&next)) {
    for (size_t site = 0; site < layout_.sites(); ++site)
      Record(site, outcome->defects->codes()[site]);
    return finding_;
  }
  step = std::get<v1::Step>(std::move(next));
  step.mutable_pla()->mutable_probes(0)->set_first_block(block_);
  return step;
}

void BlockDiagnosis::Observe(const v1::Step& step, absl::string_view seen) {
  constexpr uint32_t kReadsInDoubt = 3;
  if (!retried_ && FailsAnew(seen)) reads_ = std::max(reads_, kReadsInDoubt);
  answers_.emplace_back(seen);
  repeated_ = step;
  if (answers_.size() < reads_) return;
  const std::string majority = Decide();
  // The scan takes any answer, and does not look at the block's number.
  if (std::exchange(retried_, true)) return scan_->Observe(step, majority).IgnoreError();
  Explain(majority);
}

bool BlockDiagnosis::FailsAnew(absl::string_view answers) const {
  const TestedProgram::Verdict verdict = tested_.Judge(answers, layout_.outputs, {});
  return !verdict.passed && verdict.seen != first_seen_;
}

std::string BlockDiagnosis::Decide() {
  const std::vector<std::string> reads = std::exchange(answers_, {});
  std::string majority(reads[0].size(), '\0');
  for (size_t bit = 0; bit < 8 * majority.size(); ++bit) {
    size_t ones = 0;
    size_t changes = 0;
    for (size_t i = 0; i < reads.size(); ++i) {
      ones += GetBit(reads[i], bit);
      changes += i > 0 && GetBit(reads[i], bit) != GetBit(reads[i - 1], bit);
    }
    if (2 * ones > reads.size()) majority[bit / 8] |= static_cast<char>(1 << bit % 8);
    // One change may be a fault that came between two reads.
    finding_.misreads += changes / 2;
  }
  if (reads.size() > 2)
    finding_.readings +=
        (reads.size() - 2) * (majority.size() / layout_.output_bytes()) * layout_.outputs;
  return majority;
}

void BlockDiagnosis::Explain(absl::string_view seen) {
  finding_.transient = tested_.Judge(seen, layout_.outputs, {}).passed;
  if (finding_.transient) return;
  const std::vector<CrosspointFault> suspects =
      Suspects(tested_.pla, vectors_, LineSet::UnpackAll(seen, layout_.outputs));
  std::set<int> rows;
  for (const CrosspointFault& fault : suspects) rows.insert(fault.row);
  if (rows.empty() || rows.size() > kMostSuspectRows) {
    if (may_scan_) {
      scan_ = MakeScan(OneFlawlessBlock(layout_).fabric, {}, {});
      return;
    }
    for (size_t product = 0; product < layout_.products; ++product)
      Record(layout_.ProductSite(product), CodeOf(LineState::kUnknown));
    return;
  }
  for (const CrosspointFault& fault : suspects) {
    const int product = tested_.pla.rows[fault.row].product;
    Record(fault.InAndPlane() ? layout_.AndSite(product, fault.line)
                              : layout_.OrSite(product, fault.line),
           CodeOf(suspects.size() > 1 ? CrosspointState::kUnknown
                  : fault.Opens()     ? CrosspointState::kOpen
                                      : CrosspointState::kClosed));
  }
}

}  // namespace nanoate
