// Reads the records of an STDF V4 file one after another, and knows nothing of what they mean.
//
// A record is a length of two bytes, a type, a subtype, and then fields without names. The first
// record (FAR) shows the byte order. A writer may leave out any number of fields at a record's end.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "model/base/job.h"
#include "model/base/status.h"

namespace nanoate::stdf {

// The most that a file may hold once it is unpacked. Only one record is in memory at a time, so
// this bounds the time that a small gzip file can cost. docs/stdf-import.md states the same figure.
inline constexpr uint64_t kUnpackedBytes = uint64_t{64} << 30;

// A record's type is in the high byte, and its subtype in the low one. Other values occur too.
enum class RecordKind : uint16_t {
  kFar = 0 << 8 | 10,   // File attributes.
  kMir = 1 << 8 | 10,   // Master information: the lot and its test.
  kMrr = 1 << 8 | 20,   // Master results, which end the file.
  kHbr = 1 << 8 | 40,   // A hard bin.
  kSbr = 1 << 8 | 50,   // A soft bin.
  kPmr = 1 << 8 | 60,   // A pin's names.
  kSdr = 1 << 8 | 80,   // The equipment of a group of sites.
  kWir = 2 << 8 | 10,   // A wafer begins.
  kWrr = 2 << 8 | 20,   // A wafer ends.
  kWcr = 2 << 8 | 30,   // The wafers' geometry.
  kPir = 5 << 8 | 10,   // A part begins.
  kPrr = 5 << 8 | 20,   // A part's result.
  kStr = 15 << 8 | 30,  // The failures of a scan test, in V4-2007.
};

// How the machine that wrote the file stores numbers.
struct NumberFormat {
  bool big_endian = false;
  bool ieee_floats = true;  // False for a VAX.
};

// The fields of one record. Each method reads the next field, and is named after its data type in
// the specification. It gives nothing, or an empty text, if the record has ended before that field.
class Fields {
 public:
  Fields(absl::string_view bytes, NumberFormat format)
      : bytes_(bytes), rest_(bytes), format_(format) {}

  std::optional<uint8_t> U1() { return Next<uint8_t>(); }
  std::optional<uint16_t> U2() { return Next<uint16_t>(); }
  std::optional<uint32_t> U4() { return Next<uint32_t>(); }
  std::optional<uint64_t> U8() { return Next<uint64_t>(); }
  std::optional<int16_t> I2() { return Next<int16_t>(); }
  std::optional<char> C1() { return Next<char>(); }
  // Also nothing if the file's floats are not IEEE's.
  std::optional<float> R4();
  // The bytes as they are, in whatever code page; see ValidName.
  absl::string_view Cn();

  void Skip(size_t count) { Take(count); }
  void SkipTexts(int count);

  // Whether the record has ended within a field that was read, which the format does not allow.
  bool damaged() const { return damaged_; }
  // The bytes that have not been read yet.
  size_t left() const { return rest_.size(); }
  // All of the record but its header.
  absl::string_view bytes() const { return bytes_; }

 private:
  // Gives fewer bytes if the record ends before.
  absl::string_view Take(size_t count);

  template <typename Integer>
  std::optional<Integer> Next() {
    const absl::string_view field = Take(sizeof(Integer));
    if (field.size() < sizeof(Integer)) return std::nullopt;
    uint64_t value = 0;
    for (size_t i = 0; i < field.size(); ++i)
      value =
          value << 8 | static_cast<uint8_t>(field[format_.big_endian ? i : field.size() - 1 - i]);
    return static_cast<Integer>(value);
  }

  absl::string_view bytes_;
  absl::string_view rest_;
  NumberFormat format_;
  bool damaged_ = false;
};

// How a file has ended. One that stops between two records may still lack its MRR.
struct FileEnd {
  uint64_t bytes = 0;      // Of its whole records, unpacked.
  bool cut_short = false;  // It stops within a record, or within its gzip stream.
};

// The fields are valid during the call only.
using RecordTaker = std::function<absl::Status(RecordKind, Fields&)>;

// Passes every whole record after the FAR to `take`, and puts the file's name and the record's
// offset in front of its errors. Gzip is told by the contents, not by the name.
absl::StatusOr<FileEnd> ReadRecords(const std::string& path, const Job& job,
                                    const RecordTaker& take);

// A text field as a name that CheckName accepts, or empty if it is blank. Padding is dropped, text
// that is not UTF-8 is taken for Latin-1, and control characters become \xNN. The end of a text
// that is too long gives way to a fingerprint, so that different texts stay different.
std::string ValidName(absl::string_view text);

}  // namespace nanoate::stdf
