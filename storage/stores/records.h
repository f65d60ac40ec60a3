// What the stores share: pages, compression and time.
#pragma once

#include <google/protobuf/repeated_ptr_field.h>
#include <google/protobuf/timestamp.pb.h>

#include <string>

#include "storage/engines/sql.h"

namespace nanoate {

// The part of a list that a request asks for.
class Page {
 public:
  template <typename Request>
  static absl::StatusOr<Page> Of(const Request& request) {
    return Parse(request.page_size(), request.page_token());
  }

  static absl::StatusOr<Page> Parse(int size, const std::string& token);

  // The query should return rows with a key above this, in rising order of key.
  int64_t after() const { return after_; }
  // And this many at most. One more than a page holds tells that there is another.
  int64_t rows() const { return size_ + 1; }

  // Takes rows of (key, body), and returns the token of the next page.
  template <typename Message>
  std::string Fill(Rows rows, google::protobuf::RepeatedPtrField<Message>& entries) const {
    return Fill(std::move(rows), entries,
                [](const Rows& row, Message& entry) { Rows::Parse(row.Bytes(1), entry); });
  }

  // The same for any rows that begin with their key. `make` fills in the whole of an entry. A page
  // ends before the entry that would take it past 2 MiB, which is half of what clients accept.
  template <typename Message, typename Make>
  std::string Fill(Rows rows, google::protobuf::RepeatedPtrField<Message>& entries,
                   const Make& make) const {
    constexpr size_t kMaxBytes = size_t{2} << 20;
    size_t bytes = 0;
    for (int64_t last = 0; rows.Next(); last = rows.Integer(0)) {
      if (entries.size() == size_) return absl::StrCat(last);
      Message& entry = *entries.Add();
      make(rows, entry);
      bytes += entry.ByteSizeLong();
      if (bytes <= kMaxBytes || entries.size() == 1) continue;
      entries.RemoveLast();
      return absl::StrCat(last);
    }
    return "";
  }

 private:
  Page(int size, int64_t after) : size_(size), after_(after) {}

  int size_;
  int64_t after_;
};

// The stored form of a large value: a byte that says how it is packed, then the data.
std::string Compress(absl::string_view data);
// Throws StatusError if the value is damaged.
std::string Decompress(absl::string_view stored);

// Since 1970.
int64_t NowMillis();
google::protobuf::Timestamp FromMillis(int64_t millis);
inline google::protobuf::Timestamp Now() { return FromMillis(NowMillis()); }

}  // namespace nanoate
