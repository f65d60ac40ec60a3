#include "server/verify/place_again.h"

#include "absl/strings/str_format.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/crossbar/held_values.h"
#include "server/mapping/network/place_network.h"

namespace nanoate {
namespace {

// The search is not exact, and the chip has lost cells, so the error may grow a little.
constexpr double kFactorOfRepairedError = 1.1;
constexpr double kMarginOfRepairedError = 0.005;

v1::Matrix MatrixOfMapping(const Mapped& mapped) {
  const v1::MatrixMeasures& measures = mapped.first.matrix();
  v1::Matrix matrix;
  matrix.set_rows(measures.rows_size());
  matrix.set_cols(measures.cols_size());
  *matrix.mutable_values() = mapped.second.matrix().values();
  if (!matrix.values().empty()) return matrix;
  // A matrix of bits, or one from an earlier release, has only its levels.
  const auto& levels = mapped.second.matrix().levels();
  const bool is_signed = !measures.negative_cols().empty();
  for (int i = 0; i < levels.size(); i += is_signed ? 2 : 1) {
    matrix.add_values(
        static_cast<float>((levels[i] - (is_signed ? levels[i + 1] : 0)) * measures.full_scale()));
  }
  return matrix;
}

absl::Status CheckErrorOfRepair(absl::string_view what, double before, double now) {
  if (now <= kFactorOfRepairedError * before + kMarginOfRepairedError) return absl::OkStatus();
  return Misfit(absl::StrFormat(
      "the %s does not fit as well as it did: its best placement has a relative error of %.3g%%, "
      "against %.3g%% before; test the chip again, and then place it again",
      what, 100 * now, 100 * before));
}

}  // namespace

absl::Status CheckValuesAreKnown(const Mapped& mapped) {
  const v1::MatrixMeasures& measures = mapped.first.matrix();
  if (measures.binary() || measures.wrong_cells() == 0 || !mapped.second.matrix().values().empty())
    return absl::OkStatus();
  return Refused(
      "the placement has changed some of the matrix's values, so it cannot be repaired; verify "
      "without repair, and place the matrix again");
}

absl::Status PlaceAgain(const Mapped& before, const PlacementChip& chip, const Job& job,
                        Mapped& again) {
  if (before.second.has_network()) {
    RETURN_IF_ERROR(PlaceNetworkOnCrossbar(RequestOfNetwork(before.second, before.first), chip, job,
                                           again.second, again.first));
    return CheckErrorOfRepair("network", before.first.network().relative_error(),
                              again.first.network().relative_error());
  }
  v1::PlaceMatrixRequest request;
  *request.mutable_matrix() = MatrixOfMapping(before);
  request.set_array(before.second.matrix().array());
  request.set_levels(before.second.matrix().level_count());
  RETURN_IF_ERROR(PlaceOnCrossbar(request, chip, job, again.second, again.first));
  const v1::MatrixMeasures& was = before.first.matrix();
  const v1::MatrixMeasures& is = again.first.matrix();
  if (!HoldsBits(before.second))
    return CheckErrorOfRepair("matrix", was.relative_error(), is.relative_error());
  if (is.wrong_cells() <= was.wrong_cells()) return absl::OkStatus();
  return Misfit("the matrix does not fit: its best placement has ",
                Counted(is.wrong_cells(), "wrong cell"), "; place it again to accept that");
}

}  // namespace nanoate
