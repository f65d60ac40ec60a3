#include "server/rpc/request_parser.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>
#include <zlib.h>
#include "absl/cleanup/cleanup.h"
#include "absl/container/flat_hash_map.h"
#include "model/base/limits.h"
#include "model/base/reason.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::internal::WireFormatLite;
using google::protobuf::io::CodedInputStream;

absl::Status Malformed() { return Internal("the request cannot be parsed"); }

absl::Status TooManyBytes(size_t max_bytes) {
  return Because(
      v1::ERROR_REASON_REQUEST_TOO_LARGE,
      Exhausted("the request is larger than this call's limit of ", Counted(max_bytes, "byte")));
}

// gRPC is told to leave compressed messages alone, since it would inflate them without bound. No
// request can begin as gzip does, and none has the field that deflate's first byte would stand for.
bool IsCompressed(const std::string& bytes) {
  return bytes.starts_with("\x1f\x8b") || bytes.starts_with('\x78');
}

absl::StatusOr<std::string> Inflated(std::string& packed, size_t max_bytes) {
  constexpr int kEitherHeader = MAX_WBITS + 32;
  constexpr size_t kPieceBytes = size_t{1} << 16;
  z_stream stream{};
  if (inflateInit2(&stream, kEitherHeader) != Z_OK) throw std::bad_alloc();
  const absl::Cleanup end = [&] { inflateEnd(&stream); };
  stream.next_in = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_in = packed.size();
  std::string bytes;
  for (int code = Z_OK; code != Z_STREAM_END;) {
    bytes.resize(stream.total_out + kPieceBytes);
    stream.next_out = reinterpret_cast<Bytef*>(&bytes[stream.total_out]);
    stream.avail_out = kPieceBytes;
    code = inflate(&stream, Z_NO_FLUSH);
    if (code != Z_OK && code != Z_STREAM_END) return Malformed();
    if (stream.total_out > max_bytes) return TooManyBytes(max_bytes);
  }
  bytes.resize(stream.total_out);
  return bytes;
}

// Two bytes on the wire can become a message of a hundred. This counts what the parser would
// allocate: messages, strings and unknown fields.
absl::Status CountEntries(CodedInputStream& input, const Descriptor& type, int depth,
                          size_t& total) {
  constexpr int kDeepest = 32;
  absl::flat_hash_map<int, size_t> counts;  // By field.
  while (const uint32_t tag = input.ReadTag()) {
    const FieldDescriptor* field = type.FindFieldByNumber(WireFormatLite::GetTagFieldNumber(tag));
    const WireFormatLite::WireType wire = WireFormatLite::GetTagWireType(tag);
    if (wire == WireFormatLite::WIRETYPE_START_GROUP || depth > kDeepest) return Malformed();
    const bool plain_number = field != nullptr &&
                              wire != WireFormatLite::WIRETYPE_LENGTH_DELIMITED &&
                              wire == WireFormatLite::WireTypeForFieldType(
                                          static_cast<WireFormatLite::FieldType>(field->type()));
    if (!plain_number && field != nullptr && ++counts[field->number()] > limits::kEntriesOfList) {
      return Because(
          v1::ERROR_REASON_REQUEST_TOO_LARGE,
          Invalid("one call takes at most ", Grouped(limits::kEntriesOfList), " ", field->name()));
    }
    if (!plain_number && ++total > limits::kEntriesOfRequest) {
      return Because(v1::ERROR_REASON_REQUEST_TOO_LARGE,
                     Invalid("a request has at most ", Grouped(limits::kEntriesOfRequest),
                             " messages and strings"));
    }
    if (field == nullptr || field->message_type() == nullptr ||
        wire != WireFormatLite::WIRETYPE_LENGTH_DELIMITED) {
      if (!WireFormatLite::SkipField(&input, tag)) return Malformed();
      continue;
    }
    const CodedInputStream::Limit outer = input.ReadLengthAndPushLimit();
    RETURN_IF_ERROR(CountEntries(input, *field->message_type(), depth + 1, total));
    input.PopLimit(outer);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ParseRequest(std::string bytes, size_t max_bytes, google::protobuf::Message& request) {
  if (bytes.size() > max_bytes) return TooManyBytes(max_bytes);
  if (IsCompressed(bytes)) {
    ASSIGN_OR_RETURN(bytes, Inflated(bytes, max_bytes));
  }
  // An entry takes two bytes at least.
  if (bytes.size() > 2 * limits::kEntriesOfList) {
    CodedInputStream input(reinterpret_cast<const uint8_t*>(bytes.data()),
                           static_cast<int>(bytes.size()));
    size_t total = 0;
    RETURN_IF_ERROR(CountEntries(input, *request.GetDescriptor(), 0, total));
  }
  return request.ParseFromString(bytes) ? absl::OkStatus() : Malformed();
}

}  // namespace nanoate
