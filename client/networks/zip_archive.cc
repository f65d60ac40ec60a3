#include "client/networks/zip_archive.h"

#include <zip.h>

#include <memory>

#include "absl/cleanup/cleanup.h"
#include "absl/container/flat_hash_set.h"
#include "model/base/text.h"

namespace nanoate::model_files {
namespace {

constexpr size_t kZipPieceBytes = size_t{1} << 14;

using ZipSource = std::unique_ptr<zip_source_t, void (*)(zip_source_t*)>;
using ZipHandle = std::unique_ptr<zip_t, void (*)(zip_t*)>;

// The bytes must outlive the source. It is null if there is no memory.
ZipSource SourceOver(absl::string_view bytes) {
  return ZipSource(zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr),
                   zip_source_free);
}

absl::StatusOr<ZipHandle> OpenZip(const ZipSource& source, int flags) {
  if (source == nullptr) return Exhausted("there is no memory for the archive");
  zip_error_t error;
  zip_error_init(&error);
  const absl::Cleanup forget = [&error] { zip_error_fini(&error); };
  zip_t* archive = zip_open_from_source(source.get(), flags, &error);
  if (archive == nullptr)
    return Invalid("not a ZIP archive, or one that is cut short: ", zip_error_strerror(&error));
  zip_source_keep(source.get());  // The archive and the caller now each release it once.
  return ZipHandle(archive, zip_discard);
}

// Reads on to the member's end, because only there does libzip compare the checksum.
absl::StatusOr<std::string> UnpackMember(zip_t* archive, const zip_stat_t& entry) {
  zip_file_t* file = zip_fopen_index(archive, entry.index, 0);
  if (file == nullptr) return Invalid("cannot be unpacked: ", zip_strerror(archive));
  const absl::Cleanup release = [file] { zip_fclose(file); };
  std::string bytes;
  char piece[kZipPieceBytes];
  while (bytes.size() <= entry.size) {
    const zip_int64_t count = zip_fread(file, piece, sizeof piece);
    if (count < 0) return Invalid("is damaged: ", zip_file_strerror(file));
    if (count == 0) break;
    bytes.append(piece, count);
  }
  if (bytes.size() != entry.size) return Invalid("is damaged: it does not have its stated size");
  return bytes;
}

bool AddMember(zip_t* archive, const ZipMember& member) {
  zip_source_t* source = zip_source_buffer(archive, member.bytes.data(), member.bytes.size(), 0);
  if (source == nullptr) return false;
  const zip_int64_t index = zip_file_add(archive, member.name.c_str(), source, ZIP_FL_ENC_GUESS);
  if (index < 0) {
    zip_source_free(source);
    return false;
  }
  constexpr zip_uint32_t kFastest = 1;  // Weights hardly shrink at any level.
  return zip_set_file_compression(archive, index, member.compressed ? ZIP_CM_DEFLATE : ZIP_CM_STORE,
                                  member.compressed ? kFastest : 0) == 0 &&
         zip_file_set_mtime(archive, index, member.changed, 0) == 0;
}

}  // namespace

absl::StatusOr<std::vector<ZipMember>> Unzip(const std::string& bytes, size_t max_bytes) {
  const ZipSource source = SourceOver(bytes);
  ASSIGN_OR_RETURN(const ZipHandle archive, OpenZip(source, ZIP_RDONLY));
  std::vector<zip_stat_t> entries(zip_get_num_entries(archive.get(), 0));
  absl::flat_hash_set<std::string> names;
  size_t room = max_bytes;
  for (size_t i = 0; i < entries.size(); ++i) {
    if (zip_stat_index(archive.get(), i, 0, &entries[i]) != 0)
      return Invalid("the archive is damaged: ", zip_strerror(archive.get()));
    if (!names.emplace(entries[i].name).second)
      return Invalid("the archive has two members named ", Quote(entries[i].name));
    if (entries[i].size > room) {
      return Invalid("unpacked, the archive is larger than the limit of ",
                     Counted(max_bytes, "byte"));
    }
    room -= entries[i].size;
  }
  std::vector<ZipMember> members;
  for (const zip_stat_t& entry : entries) {
    absl::StatusOr<std::string> unpacked = UnpackMember(archive.get(), entry);
    if (!unpacked.ok()) return Invalid(Quote(entry.name), " ", unpacked.status().message());
    members.push_back(
        {entry.name, *std::move(unpacked), entry.comp_method != ZIP_CM_STORE, entry.mtime});
  }
  return members;
}

absl::StatusOr<std::string> Zip(const std::vector<ZipMember>& members) {
  const ZipSource source = SourceOver(absl::string_view());
  ASSIGN_OR_RETURN(ZipHandle archive, OpenZip(source, ZIP_TRUNCATE));
  for (const ZipMember& member : members) {
    if (!AddMember(archive.get(), member))
      return Internal("cannot pack ", Quote(member.name), ": ", zip_strerror(archive.get()));
  }
  // Closing writes the archive into the source. It frees the handle, but only if it succeeds.
  zip_t* const closing = archive.release();
  if (zip_close(closing) != 0) {
    archive.reset(closing);
    return Internal("cannot pack the archive: ", zip_strerror(closing));
  }
  if (zip_source_open(source.get()) != 0) return Internal("cannot read the packed archive");
  std::string bytes;
  char piece[kZipPieceBytes];
  while (const zip_int64_t count = zip_source_read(source.get(), piece, sizeof piece)) {
    if (count < 0) return Internal("cannot read the packed archive");
    bytes.append(piece, count);
  }
  return bytes;
}

}  // namespace nanoate::model_files
