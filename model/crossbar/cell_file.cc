// A file is a *list*, whose rows name their cells, or a *matrix*, whose values come in the order of
// the addresses. Whether a list counts from 0 or from 1 may show only at its end, so its values go
// into a grid that is one larger each way, and are shifted afterwards.
#include "model/crossbar/cell_file.h"

#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "model/base/large.h"
#include "model/base/text.h"
#include "model/crossbar/ohms_converter.h"

namespace nanoate {
namespace {

// Whether `count` numbers rise by 1, from 0 or 1.
template <typename Number>
bool AreLineNumbers(size_t count, const Number& number) {
  if (count == 0 || (number(0) != 0 && number(0) != 1)) return false;
  for (size_t i = 1; i < count; ++i) {
    if (number(i) != number(0) + i) return false;
  }
  return true;
}

class CellTable : public TableVisitor {
 public:
  // With `of_bits` the values are a pattern's, and have no unit.
  CellTable(const v1::Crossbar& crossbar, v1::ReadingsFormat format, bool of_bits)
      : crossbar_(crossbar), layout_(crossbar), format_(std::move(format)), of_bits_(of_bits) {}

  absl::Status Read(const ByteSource& source, absl::string_view file) {
    if (format_.first_index() > 1) return Invalid("--first-index is 0 or 1");
    ASSIGN_OR_RETURN(const DecimalMark mark, ParseDecimalMark(format_.decimal()));
    ASSIGN_OR_RETURN(const SkippedRows skipped, ReadNumberTable(source, file, mark, *this));
    if (skipped.commented_out > 0) {
      warnings.push_back(Counted(skipped.commented_out, "row") +
                         " of numbers behind a '#' passed over");
    }
    if (columns_.NamesCells()) return At(file, ChooseFirstIndex());
    if (next_address_ < layout_.cells() && skipped.empty + skipped.commented_out > 0) {
      return Invalid(file,
                     ": the matrix lacks rows, and has empty or commented lines that may stand for "
                     "them; write nan for each cell that was not read, or delete those lines");
    }
    return absl::OkStatus();
  }

  // Calls `visit(address, values)` with the values of each row of cells. Only in a file with the
  // column "expect" do they depend on `meant_on`.
  template <typename Visit>
  void ForEachRow(bool meant_on, const Visit& visit) const {
    const std::vector<float>& grid = grids_[columns_.expect >= 0 && meant_on];
    const size_t first = first_index_;
    for (size_t array = 0; array < layout_.arrays; ++array) {
      for (size_t row = 0; row < layout_.rows; ++row) {
        const size_t address = layout_.Address(array, row, 0);
        const size_t slot =
            by_lines() ? Slot(array + first_array_, row + first, first) : address + first;
        visit(address, absl::MakeConstSpan(&grid[slot], layout_.cols));
      }
    }
  }

  bool has_expect_column() const { return columns_.expect >= 0; }
  const OhmsConverter& converter() const { return converter_; }

  std::vector<std::string> warnings;
  size_t repeats = 0;
  size_t not_numbers = 0;

 private:
  struct Seen {
    bool zero = false;
    bool past_last = false;
  };

  bool by_lines() const { return columns_.row >= 0 && columns_.col >= 0; }
  size_t Slot(size_t array, size_t row, size_t col) const {
    return (array * (layout_.rows + 1) + row) * (layout_.cols + 1) + col;
  }

  bool IsHeader(const std::vector<std::string>& cells) const override {
    const absl::StatusOr<CellColumns> columns = CellColumns::FromNames(cells);
    if (!columns.ok()) return cells.size() != layout_.cols && cells.size() != layout_.cols + 1;
    return columns->value >= 0 && (columns->NamesCells() || columns->dimension != Dimension::kNone);
  }

  absl::Status Begin(const TableStart& start) override {
    RETURN_IF_ERROR(ChooseColumns(start));
    ASSIGN_OR_RETURN(converter_, OhmsConverter::For(crossbar_, format_, columns_));
    if (by_lines() && columns_.array < 0 && layout_.arrays > 1) {
      return Invalid("the chip has ", layout_.arrays,
                     " arrays, so the file needs a column 'array'");
    }
    const size_t slots =
        by_lines() ? Slot(layout_.arrays + (columns_.array >= 0), 0, 0) : layout_.cells() + 1;
    ReserveLarge(grids_[0], slots);
    grids_[0].assign(slots, kNotRead);
    if (columns_.expect >= 0) grids_[1] = grids_[0];
    const size_t value = columns_.NamesCells() ? columns_.value : label_cols_ + row_length_ - 1;
    for (const TableRow& row : start.rows) {
      if (&row == &start.rows.back()) break;
      all_have_point_ &= row.Text(value).find_first_of(".,") != absl::string_view::npos;
      some_have_exponent_ |= row.Text(value).find_first_of("eE") != absl::string_view::npos;
    }
    all_have_point_ &= start.rows.size() > 10;
    return absl::OkStatus();
  }

  absl::Status ChooseColumns(const TableStart& start) {
    const bool says_matrix = absl::EqualsIgnoreCase(format_.columns(), "matrix");
    const bool says_columns = !says_matrix && !format_.columns().empty();
    std::vector<std::string> names = start.header;
    if (says_columns) names = absl::StrSplit(format_.columns(), ',');
    ASSIGN_OR_RETURN(columns_, CellColumns::FromNames(names));
    if (says_columns && (!columns_.NamesCells() || columns_.value < 0)) {
      return Invalid(
          "--columns needs row and col, or address, and the value, such as row,col,ohms; or "
          "matrix");
    }
    if (columns_.NamesCells() && !says_matrix) {
      row_length_ = names.size();
      return absl::OkStatus();
    }
    if (std::ranges::count(names, "") + 1 < std::ssize(names) && !says_matrix &&
        start.width != layout_.cols) {
      return Invalid(
          "no column says which cell was read; name them with --columns, such as row,col,ohms");
    }
    // A title may still have given the unit.
    columns_ = {.dimension = columns_.dimension, .scale = columns_.scale};
    const bool has_addresses =
        start.width == 2 && std::ranges::all_of(start.rows, [&](const TableRow& row) {
          const double first = row.Parse(0).value_or(Quantity{-1}).number;
          return first >= 0 && first == std::floor(first) &&
                 (first <= layout_.cells() || layout_.cols != 2);
        });
    if (has_addresses && !says_matrix && !(of_bits_ && layout_.cols == 2)) {
      if (layout_.cols == 2)
        return Invalid(
            "this may be a matrix or a list; say --columns matrix or --columns address,value");
      columns_.address = 0;
      columns_.value = 1;
      row_length_ = 2;
      return absl::OkStatus();
    }
    return ChooseMatrix(start, says_matrix);
  }

  // A matrix may have its lines' numbers or names above it and to its left.
  absl::Status ChooseMatrix(const TableStart& start, bool says_matrix) {
    const size_t cols = layout_.cols;
    const TableRow& top = start.rows[0];
    const auto number = [](const TableRow& row, size_t i) {
      return row.Parse(i).value_or(Quantity{kNotRead}).number;
    };
    const bool one_row = start.rows.size() == 1 && start.width == layout_.cells();
    row_length_ = one_row || start.width == 1 ? start.width : cols;
    label_cols_ = start.width == cols + 1 && !one_row;
    label_rows_ = cols > 2 && row_length_ == cols &&
                  AreLineNumbers(cols, [&](size_t i) { return number(top, label_cols_ + i); });
    const auto below = absl::MakeConstSpan(start.rows).subspan(label_rows_);
    const bool labelled =
        AreLineNumbers(below.size(), [&](size_t i) { return number(below[i], 0); }) ||
        std::ranges::none_of(below, [](const TableRow& row) { return row.Parse(0).ok(); });
    // A last column that is empty throughout still has its separator.
    const bool fits = start.width == row_length_ || (start.width < cols && top.size() >= cols) ||
                      (label_cols_ && labelled);
    if (!fits) {
      return Invalid("the rows have ", start.width, " values, but the array has ",
                     Counted(cols, "column"),
                     "; if this is a list, name its columns with --columns, such as row,col,ohms");
    }
    const bool may_be_list =
        start.width == 3 && !of_bits_ && std::ranges::all_of(below, [&](const TableRow& row) {
          return number(row, 0) <= std::max(layout_.rows, cols) &&
                 number(row, 1) <= std::max(layout_.rows, cols) &&
                 number(row, 1) == std::floor(number(row, 1));
        });
    if (may_be_list && !says_matrix)
      return Invalid(
          "this may be a matrix or a list; say --columns matrix or --columns row,col,value");
    return absl::OkStatus();
  }

  absl::Status Take(const TableRow& row) override {
    if (label_rows_ > 0) return --label_rows_, absl::OkStatus();
    for (size_t i = label_cols_ + row_length_; i < row.size(); ++i) {
      if (row.cells.empty() || !row.cells[i].empty()) {
        return Invalid("the row has more than ", Counted(label_cols_ + row_length_, "value"));
      }
    }
    return columns_.NamesCells() ? TakeListRow(row) : TakeMatrixRow(row);
  }

  // A number that was cut off reads lower than it was, and could prove a cell on that is not.
  bool IsCutOff(const TableRow& row, size_t column, bool completes_file) {
    if (!row.unterminated || column + 1 < row.size() || (of_bits_ && column < row.size()))
      return false;
    const absl::string_view text = row.Text(column);
    const size_t exponent = text.find_last_of("eE");
    const bool has_point = text.find_first_of(".,") != text.npos;
    bool whole = completes_file && !text.empty() && !all_have_point_;
    if (has_point && !some_have_exponent_) whole = true;  // Only decimals can be missing.
    if (exponent != text.npos)
      whole = text.size() - exponent > (absl::StrContains(text.substr(exponent), '+') ||
                                                absl::StrContains(text.substr(exponent), '-')
                                            ? 3
                                            : 1);
    if (!whole) {
      warnings.emplace_back(
          "the last line has no line end and may be cut off, so its last value is not "
          "used; add a line end if it is whole");
    }
    return !whole;
  }

  absl::Status TakeMatrixRow(const TableRow& row) {
    if (next_address_ == layout_.cells()) {
      return Invalid("there are more values than the chip has cells (", Grouped(layout_.cells()),
                     ")");
    }
    size_t count = std::min(row.size() - std::min(row.size(), label_cols_), row_length_);
    if (count < row_length_ && !row.unterminated)
      return Invalid("the row has ", count, " values, not ", row_length_);
    if (IsCutOff(row, row.size() - 1, next_address_ + count == layout_.cells()) && count > 0 &&
        row.size() <= label_cols_ + row_length_)
      --count;
    for (size_t i = 0; i < count; ++i) {
      float& value = grids_[0][next_address_++];
      RETURN_IF_ERROR(converter_.Convert(row, label_cols_ + i, value));
      not_numbers += std::isnan(value);
    }
    return absl::OkStatus();
  }

  // Sets `index`, which may count from 0 or from 1.
  static absl::Status Index(const TableRow& row, int column, absl::string_view what, size_t count,
                            Seen& seen, size_t& index) {
    double number = std::cmp_less(column, row.size()) ? row.numbers[column] : kNotRead;
    if (std::isnan(number)) {
      const absl::StatusOr<Quantity> parsed = row.Parse(column);
      if (parsed.ok() && !parsed->unit) number = parsed->number;
    }
    if (!(number >= 0 && number <= count && number == (index = static_cast<size_t>(number)))) {
      return Invalid(what, " ", row.cells.empty() ? absl::StrCat(number) : Quote(row.Text(column)),
                     " is not a whole number from 0 to ", count - 1, ", or from 1 to ", count);
    }
    seen.zero |= index == 0;
    seen.past_last |= index == count;
    return absl::OkStatus();
  }

  absl::Status TakeListRow(const TableRow& row) {
    const int last = std::max({columns_.array, columns_.row, columns_.col, columns_.address,
                               columns_.value, columns_.volts, columns_.expect});
    if ((last == columns_.value || std::cmp_greater_equal(last, row.size())) &&
        IsCutOff(row, last, listed_ + 1 == layout_.cells())) {
      return absl::OkStatus();
    }
    size_t slot = 0;
    if (by_lines()) {
      std::array<size_t, 3> place{};
      if (columns_.array >= 0)
        RETURN_IF_ERROR(Index(row, columns_.array, "array", layout_.arrays, seen_, place[0]));
      RETURN_IF_ERROR(Index(row, columns_.row, "row", layout_.rows, seen_, place[1]));
      RETURN_IF_ERROR(Index(row, columns_.col, "column", layout_.cols, seen_, place[2]));
      slot = Slot(place[0], place[1], place[2]);
    } else {
      RETURN_IF_ERROR(Index(row, columns_.address, "address", layout_.cells(), seen_, slot));
    }
    bool meant_on = false;
    if (columns_.expect >= 0) {
      const absl::string_view word = row.Text(columns_.expect);
      meant_on = absl::EqualsIgnoreCase(word, "on");
      if (!meant_on && !absl::EqualsIgnoreCase(word, "off"))
        return Invalid("expect ", Quote(word), " is not on or off");
    }
    float value = kNotRead;
    RETURN_IF_ERROR(converter_.Convert(row, columns_.value, value));
    if (std::isnan(value)) return ++not_numbers, absl::OkStatus();
    ++(std::isnan(std::exchange(grids_[meant_on][slot], value)) ? listed_ : repeats);
    return absl::OkStatus();
  }

  absl::Status ChooseFirstIndex() {
    if (columns_.arc_one && !format_.has_first_index()) format_.set_first_index(1);
    const Seen& seen = seen_;
    if (seen.zero && seen.past_last) {
      return Invalid("the file has both index 0 and an index past the last; is it of this fabric?");
    }
    if (!format_.has_first_index() && !seen.zero && !seen.past_last) {
      return Invalid(
          "the file does not show whether it counts from 0 or from 1; say --first-index 0 or "
          "--first-index 1");
    }
    first_index_ = format_.has_first_index() ? format_.first_index() : seen.past_last;
    first_array_ = columns_.array >= 0 ? first_index_ : 0;
    if (first_index_ == 0 ? !seen.past_last : !seen.zero) return absl::OkStatus();
    return Invalid("the file counts from ", 1 - first_index_, ", not from ", first_index_,
                   "; see --first-index");
  }

  const v1::Crossbar& crossbar_;
  const CellLayout layout_;
  v1::ReadingsFormat format_;
  const bool of_bits_;
  CellColumns columns_;
  OhmsConverter converter_;
  size_t row_length_ = 0;
  std::array<std::vector<float>, 2> grids_;  // The second is for rows that expect on.

  // How the first rows write their values.
  bool all_have_point_ = true;
  bool some_have_exponent_ = false;

  // Of a matrix.
  size_t label_rows_ = 0;
  size_t label_cols_ = 0;
  size_t next_address_ = 0;

  // Of a list.
  Seen seen_;
  size_t listed_ = 0;
  size_t first_index_ = 0;
  size_t first_array_ = 0;
};

// Puts blanks between the bits of a file whose lines are words such as 0110.
std::optional<std::string> WithBitsApart(absl::string_view bytes, size_t cols) {
  const absl::StatusOr<std::string> text = DecodeText(bytes, "");
  if (!text.ok() || cols < 2) return std::nullopt;
  std::string apart;
  for (absl::string_view line : absl::StrSplit(*text, '\n', absl::SkipWhitespace())) {
    line = absl::StripAsciiWhitespace(line);
    if (line.size() != cols || line.find_first_not_of("01") != line.npos) return std::nullopt;
    for (const char bit : line) apart += {bit, ' '};
    apart += '\n';
  }
  return apart;
}

// Of a sample of the finite resistances above 0; nothing if there is none.
std::optional<double> MedianOhms(const Readings& readings, size_t read) {
  constexpr size_t kSample = 10'000;
  std::vector<float> sample;
  // An odd stride, so that it does not stay in one column.
  for (size_t address = 0; address < readings.cells(); address += read / kSample | 1) {
    const float ohms = readings.ohms(address);
    if (ohms > 0 && std::isfinite(ohms)) sample.push_back(ohms);
  }
  if (sample.empty()) return std::nullopt;
  const auto middle = sample.begin() + sample.size() / 2;
  std::ranges::nth_element(sample, middle);
  return *middle;
}

}  // namespace

absl::StatusOr<Expectation> ReadPattern(absl::string_view bytes, absl::string_view file,
                                        const v1::Crossbar& crossbar, uint32_t on_bit) {
  if (on_bit > 1) return Invalid("--on-bit is 0 or 1");
  const CellLayout layout(crossbar);
  const std::optional<std::string> apart = WithBitsApart(bytes, layout.cols);
  CellTable table(crossbar, {}, true);
  RETURN_IF_ERROR(table.Read(FromBytes(apart ? *apart : bytes), file));
  Expectation expected(layout.cells());
  absl::Status status;
  table.ForEachRow(false, [&](size_t address, absl::Span<const float> bits) {
    for (size_t i = 0; i < bits.size() && status.ok(); ++i) {
      if (std::isnan(bits[i])) continue;
      expected[address + i] = bits[i] == on_bit ? v1::CELL_STATE_ON : v1::CELL_STATE_OFF;
      if (bits[i] != 0 && bits[i] != 1)
        status = Invalid(file, ": address ", address + i, " has ", bits[i],
                         ", but a pattern has only 0 and 1");
    }
  });
  RETURN_IF_ERROR(status);
  return expected;
}

absl::StatusOr<Readings> ReadReadings(const ByteSource& source, absl::string_view file,
                                      const v1::Crossbar& crossbar,
                                      const v1::ReadingsFormat& format, const Expectation& expected,
                                      std::vector<std::string>& warnings) {
  CellTable table(crossbar, format, false);
  RETURN_IF_ERROR(table.Read(source, file));
  Readings readings(expected.size());
  size_t read = 0;
  size_t infinite = 0;
  size_t impossible = 0;
  size_t other_state = 0;
  std::optional<size_t> not_in_pattern;
  std::optional<size_t> in_both_states;
  for (const bool grid : {false, true}) {
    if (grid && !table.has_expect_column()) break;
    table.ForEachRow(grid, [&](size_t first, absl::Span<const float> values) {
      for (size_t i = 0; i < values.size(); ++i) {
        if (std::isnan(values[i])) continue;
        const bool given = expected[first + i] != v1::CELL_STATE_UNSPECIFIED;
        const bool meant_on = given ? expected[first + i] == v1::CELL_STATE_ON : grid;
        if (!given && !table.has_expect_column() && !not_in_pattern) not_in_pattern = first + i;
        if (grid && !given && readings.IsRead(first + i) && !in_both_states)
          in_both_states = first + i;
        if (table.has_expect_column() && meant_on != grid) {
          ++other_state;
          continue;
        }
        readings.Set(first + i, values[i], meant_on);
        ++read;
        infinite += values[i] == INFINITY;
        impossible += values[i] <= 0;
      }
    });
  }
  if (not_in_pattern)
    return Invalid(file, ": address ", *not_in_pattern,
                   " has a reading, but --expect does not say what it was meant to be");
  if (in_both_states)
    return Invalid(file, ": address ", *in_both_states,
                   " is read in both states; import them in turn, with --expect on and off");
  if (read == 0)
    return Invalid(file, ": the file has no reading", other_state > 0 ? " of that state" : "");
  if (const std::optional<double> median = MedianOhms(readings, read)) {
    RETURN_IF_ERROR(At(file, table.converter().CheckPlausible(*median)));
  }

  const auto warn = [&](size_t count, absl::string_view noun, absl::string_view text) {
    if (count > 0) warnings.push_back(absl::StrCat(file, ": ", Counted(count, noun), text));
  };
  for (const std::string& text : table.warnings) warnings.push_back(absl::StrCat(file, ": ", text));
  if (read < readings.cells()) {
    warn(read, "cell",
         absl::StrCat(" read, of ", Grouped(readings.cells()), "; the others stay as they were"));
  }
  warn(table.repeats, "repeated reading", "; of a cell that is read twice, the last counts");
  warn(table.not_numbers, "value", " empty or NaN, taken as not read");
  warn(infinite, "cell", " of infinite resistance, taken as off");
  warn(impossible, "cell",
       " of zero or negative resistance, which proves nothing; taken as marginal");
  warn(other_state, "row", " for the other state passed over");
  return readings;
}

}  // namespace nanoate
