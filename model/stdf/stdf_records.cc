#include "model/stdf/stdf_records.h"

#include <zlib.h>

#include <bit>
#include <cerrno>
#include <cstring>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate::stdf {
namespace {

constexpr unsigned kHeaderBytes = 4;
constexpr unsigned kFarBytes = kHeaderBytes + 2;

// Replaces `bytes` by the next `count` of the file, or by fewer at its end. zlib unpacks gzip, and
// passes any other file through.
absl::Status ReadUnpacked(gzFile file, unsigned count, std::string& bytes) {
  bytes.resize(count);
  const int got = count == 0 ? 0 : gzread(file, bytes.data(), count);
  if (got >= 0) {
    bytes.resize(got);
    return absl::OkStatus();
  }
  const int system_error = errno;
  int error = Z_OK;
  gzerror(file, &error);
  if (error == Z_ERRNO) return Invalid("cannot read: ", std::strerror(system_error));
  return Invalid("the gzip data is damaged; copy the file again");
}

bool StopsWithinGzip(gzFile file) {
  int error = Z_OK;
  gzerror(file, &error);
  return error == Z_BUF_ERROR;
}

absl::StatusOr<NumberFormat> ParseFar(absl::string_view bytes) {
  if (bytes.empty()) return Invalid("the file is empty");
  for (const char* magic : {"BZh", "PK\x03\x04", "\xFD\x37zXZ", "\x28\xB5\x2F\xFD"}) {
    if (absl::StartsWith(bytes, magic))
      return Invalid("the file is packed, but not with gzip; unpack it first");
  }
  if (absl::StartsWith(bytes, "FAR:")) return Invalid("this is ATDF; convert it to STDF first");
  // The FAR's length is always 2, so it shows the byte order even where CPU_TYPE is a maker's own.
  const bool big_endian = absl::StartsWith(bytes, absl::string_view("\0\2\0\n", kHeaderBytes));
  if (!big_endian && !absl::StartsWith(bytes, absl::string_view("\2\0\0\n", kHeaderBytes)))
    return Invalid("this is not an STDF file: it does not begin with a FAR record");
  if (bytes.size() < kFarBytes) return Invalid("the file is cut short in its first record");
  const int cpu_type = static_cast<uint8_t>(bytes[kHeaderBytes]);
  const int version = static_cast<uint8_t>(bytes[kHeaderBytes + 1]);
  if (version != 4) return Invalid("this is STDF version ", version, "; only version 4 is read");
  return NumberFormat{.big_endian = big_endian, .ieee_floats = cpu_type != 0};
}

// Bytes from 0x80 to 0x9F are no characters of Latin-1, and stay as they are.
std::string FromLatin1(absl::string_view text) {
  std::string utf8;
  for (const char character : text) {
    const auto byte = static_cast<uint8_t>(character);
    if (byte < 0xA0) {
      utf8 += character;
    } else {
      utf8 += static_cast<char>(0xC0 | byte >> 6);
      utf8 += static_cast<char>(0x80 | (byte & 0x3F));
    }
  }
  return utf8;
}

}  // namespace

absl::string_view Fields::Take(size_t count) {
  const absl::string_view field = rest_.substr(0, count);
  rest_.remove_prefix(field.size());
  if (!field.empty() && field.size() < count) damaged_ = true;
  return field;
}

std::optional<float> Fields::R4() {
  const std::optional<uint32_t> bits = U4();
  if (!bits || !format_.ieee_floats) return std::nullopt;
  return std::bit_cast<float>(*bits);
}

absl::string_view Fields::Cn() {
  const size_t length = U1().value_or(0);
  const absl::string_view text = Take(length);
  if (text.size() < length) damaged_ = true;
  return text;
}

void Fields::SkipTexts(int count) {
  for (int i = 0; i < count; ++i) Cn();
}

absl::StatusOr<FileEnd> ReadRecords(const std::string& path, const Job& job,
                                    const RecordTaker& take) {
  constexpr unsigned kBufferBytes = 1 << 18;
  constexpr uint64_t kRecordsOfReport = 1 << 16;
  gzFile file = gzopen(path.c_str(), "rbe");
  if (file == nullptr) return Invalid(path, ": cannot read: ", std::strerror(errno));
  const absl::Cleanup close_file = [file] { gzclose(file); };
  gzbuffer(file, kBufferBytes);

  std::string header;
  std::string body;
  RETURN_IF_ERROR(At(path, ReadUnpacked(file, kFarBytes, header)));
  const absl::StatusOr<NumberFormat> format = ParseFar(header);
  RETURN_IF_ERROR(At(path, format.status()));

  for (uint64_t offset = kFarBytes, records = 1;; ++records) {
    RETURN_IF_ERROR(At(path, ReadUnpacked(file, kHeaderBytes, header)));
    if (header.size() < kHeaderBytes)
      return FileEnd{.bytes = offset, .cut_short = !header.empty() || StopsWithinGzip(file)};
    const unsigned length = Fields(header, *format).U2().value_or(0);
    const auto kind = static_cast<RecordKind>(static_cast<uint8_t>(header[2]) << 8 |
                                              static_cast<uint8_t>(header[3]));
    RETURN_IF_ERROR(At(path, ReadUnpacked(file, length, body)));
    if (body.size() < length) return FileEnd{.bytes = offset, .cut_short = true};

    Fields fields(body, *format);
    const absl::Status taken =
        kind == RecordKind::kFar
            ? Invalid("another STDF file begins here; import the files one by one")
            : take(kind, fields);
    if (!taken.ok()) return At(absl::StrCat(path, ": record at byte ", offset), taken);

    offset += kHeaderBytes + length;
    if (offset > kUnpackedBytes)
      return Invalid(path, ": the file has more than ", kUnpackedBytes >> 30, " GiB when unpacked");
    if (records % kRecordsOfReport == 0) {
      RETURN_IF_ERROR(job.Check());
      job.Report("record", records, 0);
    }
  }
}

std::string ValidName(absl::string_view text) {
  // Testers pad their texts with spaces or with zero bytes.
  while (!text.empty() && (text.back() == '\0' || absl::ascii_isspace(text.back())))
    text.remove_suffix(1);
  text = absl::StripLeadingAsciiWhitespace(text);
  std::string name = IsUtf8(text) ? Printable(text) : Printable(FromLatin1(text));
  if (name.size() <= limits::kNameBytes) return name;
  const std::string mark = "~" + Fingerprint(text);
  name.resize(limits::kNameBytes - mark.size());
  while (!IsUtf8(name)) name.pop_back();
  return name + mark;
}

}  // namespace nanoate::stdf
