#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/base/csv.h"
#include "model/base/job.h"
#include "model/base/status.h"
#include "model/defects/defect_map.h"
#include "model/fabric_kind.h"
#include "model/mesh/window.h"
#include "nanoate/v1/defect_map.pb.h"

namespace nanoate {

// A defect map in the .ndm format, which is also how the database holds it. docs/formats.md has
// the layout.
class PackedMap {
 public:
  static PackedMap Exact(const DefectMap& map);
  // A Bloom filter that calls at most the share `false_rate` of this map's good sites defective.
  static absl::StatusOr<PackedMap> Bloom(const DefectMap& map, double false_rate, const Job& job);

  // Whether the bytes are meant as an .ndm file.
  static bool Recognises(absl::string_view bytes);
  // Checks the checksum and the structure, and decodes nothing.
  static absl::StatusOr<PackedMap> Parse(std::string bytes);

  // The file of version 1 or 2, which has no provenance.
  const std::string& bytes() const { return bytes_; }
  // A file of version 3, which wraps bytes().
  std::string WithProvenance(const v1::MapProvenance& provenance) const;
  // Set if the map was read from a file of version 3, or from a CSV file with our comment lines.
  const std::optional<v1::MapProvenance>& provenance() const { return provenance_; }
  // Without its name.
  const v1::Fabric& fabric() const { return fabric_; }
  v1::DefectMapEncoding encoding() const { return encoding_; }
  // As in DefectMap. The version of the format says it.
  bool covers_later_faults() const { return version_ >= 2; }

  // The states' codes in a window that lies within the chip. Decodes only the chunks that it
  // touches.
  absl::StatusOr<std::string> Read(const SiteWindow& window) const;

  // The entries of DefectMap::unproven in such a window.
  absl::StatusOr<std::vector<uint64_t>> ReadUnproven(const SiteWindow& window) const;
  absl::StatusOr<DefectMap> Unpack() const;

 private:
  friend absl::StatusOr<PackedMap> ParseDefectFile(const ListFile& file, const v1::Fabric& fabric);

  static PackedMap Seal(v1::Fabric fabric, v1::DefectMapEncoding encoding, absl::string_view body,
                        int least_version = 1);
  absl::Status IndexChunks(absl::string_view body);
  size_t ChunkCount() const;
  // Only an exact map of a mesh has pieces of details, and only from version 2 on.
  size_t PieceCount() const;
  absl::Status DecodePiece(size_t piece, absl::Span<const uint8_t> states,
                           std::vector<uint64_t>& entries) const;
  absl::string_view Body() const;
  // `states` must be the size of the chunk.
  absl::Status DecodeChunk(size_t chunk, absl::Span<uint8_t> states) const;

  std::string bytes_;
  std::optional<v1::MapProvenance> provenance_;
  v1::Fabric fabric_;
  uint64_t version_ = 0;
  v1::DefectMapEncoding encoding_ = v1::DEFECT_MAP_ENCODING_EXACT;
  // Of each chunk and then each piece within bytes_, and of the end of the last. A Bloom filter is
  // one chunk.
  std::vector<size_t> offsets_;
};

// The part of a mesh's map that lies in a rectangle within it.
absl::StatusOr<MeshWindow> ReadWindow(const PackedMap& map, const MeshArea& area);

// Reads a CSV or .ndm file that should describe a chip of this fabric.
absl::StatusOr<PackedMap> ParseDefectFile(const ListFile& file, const v1::Fabric& fabric);

}  // namespace nanoate
