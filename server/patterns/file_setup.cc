#include "server/patterns/file_setup.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "model/base/text.h"

namespace nanoate {
namespace {

// The entries of a map are otherwise serialised in any order.
std::string RepeatableBytes(const google::protobuf::MessageLite& message) {
  std::string bytes;
  {
    google::protobuf::io::StringOutputStream stream(&bytes);
    google::protobuf::io::CodedOutputStream coded(&stream);
    coded.SetSerializationDeterministic(true);
    message.SerializeToCodedStream(&coded);
  }
  return bytes;
}

}  // namespace

absl::StatusOr<TestPort> PortOfFile(const v1::Fabric& fabric, const v1::PatternHeader& header) {
  const bool parallel =
      header.format() == v1::PATTERN_FORMAT_STIL && header.port().parallel_chains() > 1;
  return TestPort::Of(fabric, header.port(), parallel);
}

FileFingerprint::FileFingerprint(const v1::Fabric& fabric, v1::PatternHeader header,
                                 const TestPort& port) {
  header.clear_fingerprint();
  *header.mutable_port() = port.completed();
  header.DiscardUnknownFields();
  value_ = Fingerprint(RepeatableBytes(fabric) + RepeatableBytes(header));
}

void FileFingerprint::Add(const v1::Step& step) {
  value_ = Fingerprint(value_ + Fingerprint(step.SerializeAsString()));
}

}  // namespace nanoate
