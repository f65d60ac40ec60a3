#include "model/tables/matrix_file.h"

#include <cmath>

#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

class MatrixTable : public TableVisitor {
 public:
  absl::Status Begin(const TableStart& start) override {
    // A data frame has an empty corner, with the numbers or names of the lines beside and below it.
    const TableRow& top = start.rows[0];
    size_t counted = 0;
    const size_t corner = !top.cells.empty() && top.cells[0].empty();
    while (corner + counted < start.width && corner + counted < top.size() &&
           top.numbers[corner + counted] == counted)
      ++counted;
    const bool numbered = corner + counted == start.width && counted > 0;
    skip_row_ = numbered && corner;
    label_cols_ = skip_row_ || std::ranges::none_of(start.rows, [](const TableRow& row) {
                    return row.Parse(0).ok();
                  });
    may_have_header = numbered && !corner && counted > 2 && !top.cells.empty();
    if (start.width - label_cols_ > limits::kMatrixSide) return TooLarge();
    matrix.set_cols(start.width - label_cols_);
    return absl::OkStatus();
  }

  absl::Status Take(const TableRow& row) override {
    if (std::exchange(skip_row_, false)) return absl::OkStatus();
    if (matrix.rows() == limits::kMatrixSide) return TooLarge();
    matrix.set_rows(matrix.rows() + 1);
    const size_t width = label_cols_ + matrix.cols();
    for (size_t i = label_cols_; i < std::max(width, row.size()); ++i) {
      if (i >= width && row.Text(i).empty()) continue;
      if (i >= width || i >= row.size())
        return Invalid("the row has ", row.size(), " values, not ", width);
      ASSIGN_OR_RETURN(const Quantity value, row.Parse(i));
      if (value.unit || !std::isfinite(static_cast<float>(value.number))) {
        return Invalid("value ", i + 1, " of the row is not a plain, finite number");
      }
      matrix.add_values(static_cast<float>(value.number));
    }
    return absl::OkStatus();
  }

  v1::Matrix matrix;
  bool may_have_header = false;

 private:
  static absl::Status TooLarge() {
    return Invalid("a matrix has at most ", Grouped(limits::kMatrixSide), " rows and columns");
  }

  bool skip_row_ = false;
  size_t label_cols_ = 0;
};

}  // namespace

absl::StatusOr<v1::Matrix> ReadMatrix(const ByteSource& source, absl::string_view file,
                                      DecimalMark mark, std::vector<std::string>& warnings) {
  MatrixTable table;
  ASSIGN_OR_RETURN(const SkippedRows skipped, ReadNumberTable(source, file, mark, table));
  if (table.matrix.values().empty()) return Invalid(file, ": the matrix is empty");
  if (table.may_have_header) {
    warnings.push_back(absl::StrCat(
        file,
        ": the first row is 0, 1, 2, ... and is taken as values; delete it if it is a header"));
  }
  if (skipped.commented_out > 0) {
    warnings.push_back(absl::StrCat(file, ": ", Counted(skipped.commented_out, "row"),
                                    " of numbers behind a '#' passed over"));
  }
  return std::move(table.matrix);
}

}  // namespace nanoate
