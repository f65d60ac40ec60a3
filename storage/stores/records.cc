#include "storage/stores/records.h"

#include <zstd.h>

#include <memory>

#include "absl/strings/numbers.h"
#include "absl/time/clock.h"
#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

constexpr char kPlain = 0;
constexpr char kZstd = 1;

}  // namespace

absl::StatusOr<Page> Page::Parse(int size, const std::string& token) {
  if (size < 0) return Invalid("page_size is negative");
  int64_t after = 0;
  if (!token.empty() && (!absl::SimpleAtoi(token, &after) || after < 0)) {
    return Invalid("page_token ", Quote(token), " did not come from this list");
  }
  return Page(size == 0 ? 100 : std::min(size, 1000), after);
}

std::string Compress(absl::string_view data) {
  constexpr size_t kWorthPacking = 1024;
  if (data.size() < kWorthPacking) return kPlain + std::string(data);
  const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                     ZSTD_freeCCtx);
  if (context == nullptr) throw std::bad_alloc();
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, 1);
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_checksumFlag, 1);
  std::string stored(1 + ZSTD_compressBound(data.size()), kZstd);
  const size_t size =
      ZSTD_compress2(context.get(), &stored[1], stored.size() - 1, data.data(), data.size());
  if (ZSTD_isError(size)) throw std::bad_alloc();
  stored.resize(1 + size);
  return stored;
}

std::string Decompress(absl::string_view stored) {
  if (!stored.empty() && stored[0] == kPlain) return std::string(stored.substr(1));
  if (!stored.empty() && stored[0] == kZstd) {
    stored.remove_prefix(1);
    const uint64_t size = ZSTD_getFrameContentSize(stored.data(), stored.size());
    std::string data(size <= limits::kFileBytes ? size : 0, '\0');
    if (ZSTD_decompress(data.data(), data.size(), stored.data(), stored.size()) == data.size()) {
      return data;
    }
  }
  throw StatusError{Damaged("a stored value")};
}

int64_t NowMillis() { return absl::ToUnixMillis(absl::Now()); }

google::protobuf::Timestamp FromMillis(int64_t millis) {
  google::protobuf::Timestamp stamp;
  stamp.set_seconds(millis / 1000);
  stamp.set_nanos(static_cast<int32_t>(millis % 1000 * 1'000'000));
  return stamp;
}

}  // namespace nanoate
