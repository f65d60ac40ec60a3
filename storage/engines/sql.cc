#include "storage/engines/sql.h"

namespace nanoate {

SqlValue SqlValue::Null(Type type) {
  SqlValue value(int64_t{0});
  value.type_ = type;
  value.null_ = true;
  return value;
}

void Rows::Parse(absl::string_view bytes, google::protobuf::MessageLite& message) {
  if (message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return;
  throw StatusError{Damaged("a stored " + message.GetTypeName())};
}

absl::Status Damaged(absl::string_view what) {
  return Because(v1::ERROR_REASON_DATABASE_DAMAGED,
                 absl::DataLossError(absl::StrCat(what, " is damaged; restore from a backup")));
}

}  // namespace nanoate
