#include "storage/map_codes/packed_map.h"

#include <google/protobuf/stubs/logging.h>
#include <xxhash.h>

#include <cstring>

#include "absl/strings/match.h"
#include "model/base/bits.h"
#include "model/base/file.h"
#include "model/base/parallel.h"
#include "model/defects/defect_csv.h"
#include "model/defects/provenance.h"
#include "model/fabric.h"
#include "storage/map_codes/bloom_code.h"
#include "storage/map_codes/detail_code.h"
#include "storage/map_codes/gap_code.h"
#include "storage/map_codes/varint.h"

namespace nanoate {
namespace {

constexpr absl::string_view kMagic = "\x89NDM";
// A map gets the lowest version that has its kind of fabric and its states, so that older programs
// can read it. That is 1 or 2; version 3 wraps such a file together with its provenance.
constexpr uint64_t kProvenanceVersion = 3;
constexpr uint64_t kNewestFormatVersion = 3;
constexpr size_t kProvenanceBytes = size_t{1} << 20;
constexpr size_t kChecksumBytes = sizeof(uint64_t);
// Every kind of site that can be intermittent has this code for it.
constexpr uint8_t kIntermittentCode = CodeOf(BlockState::kIntermittent);
// Large enough that the index costs little at one defect in a thousand, and small enough to decode
// in well under a millisecond.
constexpr size_t kChunkSites = size_t{1} << 18;

std::string Checksum(absl::string_view bytes) {
  const uint64_t hash = XXH3_64bits(bytes.data(), bytes.size());
  return {reinterpret_cast<const char*>(&hash), sizeof hash};
}

absl::Status Damaged(absl::string_view cause) {
  return Invalid("the .ndm data is damaged: ", cause);
}

// What all versions of the format have in common.
struct NdmEnvelope {
  uint64_t version = 0;
  absl::string_view contents;  // All between the version and the checksum.
};

absl::StatusOr<NdmEnvelope> OpenEnvelope(absl::string_view bytes) {
  if (!PackedMap::Recognises(bytes)) return Damaged("it does not begin as an .ndm file does");
  if (bytes.size() < kMagic.size() + kChecksumBytes) return Damaged("it is cut short");
  absl::string_view rest = bytes.substr(0, bytes.size() - kChecksumBytes);
  if (!absl::EndsWith(bytes, Checksum(rest))) return Damaged("its checksum does not match");
  rest.remove_prefix(kMagic.size());
  uint64_t version = 0;
  if (!TakeVarint(rest, version) || version == 0) return Damaged("its header cannot be read");
  if (version > kNewestFormatVersion) {
    return Invalid(".ndm version ", version, " is newer than this nanoate reads; upgrade nanoate");
  }
  return NdmEnvelope{version, rest};
}

// Takes the provenance off the front of the contents of a version 3 file.
absl::StatusOr<v1::MapProvenance> TakeProvenance(absl::string_view& contents) {
  uint64_t size = 0;
  if (!TakeVarint(contents, size) || size > contents.size())
    return Damaged("its provenance is cut short");
  if (size > kProvenanceBytes) return Damaged("its provenance is larger than 1 MiB");
  v1::MapProvenance provenance;
  if (!provenance.ParseFromArray(contents.data(), static_cast<int>(size)))
    return Damaged("its provenance cannot be read");
  contents.remove_prefix(size);
  absl::StatusOr<v1::MapProvenance> checked = CheckedProvenance(std::move(provenance));
  if (!checked.ok()) return Damaged(checked.status().message());
  return checked;
}

}  // namespace

PackedMap PackedMap::Seal(v1::Fabric fabric, v1::DefectMapEncoding encoding, absl::string_view body,
                          int least_version) {
  fabric.clear_name();
  std::string bytes(kMagic);
  AppendVarint(std::max(KindOf(fabric).facts.ndm_version, least_version), bytes);
  AppendVarint(encoding, bytes);
  AppendVarint(fabric.ByteSizeLong(), bytes);
  absl::StrAppend(&bytes, fabric.SerializeAsString(), body);
  bytes += Checksum(bytes);
  return *Parse(std::move(bytes));
}

PackedMap PackedMap::Exact(const DefectMap& map) {
  const absl::Span<const uint8_t> codes = map.codes();
  std::vector<std::string> chunks(CeilDiv(codes.size(), kChunkSites));
  ParallelFor(chunks.size(), 1, [&](size_t i) {
    chunks[i] = EncodeGaps(codes.subspan(i * kChunkSites, kChunkSites));
  });
  const bool has_later_state = !map.unproven.empty() || std::memchr(codes.data(), kIntermittentCode,
                                                                    codes.size()) != nullptr;
  const int version = has_later_state || map.covers_later_faults ? 2 : 1;
  if (version == 2 && map.fabric.has_mesh()) {
    const size_t first = chunks.size();
    chunks.resize(first + CeilDiv(codes.size(), kPieceSites));
    ParallelFor(chunks.size() - first, 1, [&](size_t i) {
      const uint64_t site = i * kPieceSites;
      chunks[first + i] = EncodeDetails(static_cast<int>(map.fabric.mesh().wires()), site,
                                        codes.subspan(site, kPieceSites),
                                        EntriesOf(map.unproven, site, site + kPieceSites));
    });
  }
  std::string body;
  for (const std::string& chunk : chunks) AppendVarint(chunk.size(), body);
  for (std::string& chunk : chunks) body += std::exchange(chunk, {});
  return Seal(map.fabric, v1::DEFECT_MAP_ENCODING_EXACT, body, version);
}

absl::StatusOr<PackedMap> PackedMap::Bloom(const DefectMap& map, double false_rate,
                                           const Job& job) {
  ASSIGN_OR_RETURN(const std::string body, EncodeBloom(map, false_rate, job));
  return Seal(map.fabric, v1::DEFECT_MAP_ENCODING_BLOOM, body, map.covers_later_faults ? 2 : 1);
}

bool PackedMap::Recognises(absl::string_view bytes) { return absl::StartsWith(bytes, kMagic); }

std::string PackedMap::WithProvenance(const v1::MapProvenance& provenance) const {
  const std::string message = WithBoundedWarnings(provenance).SerializeAsString();
  std::string file(kMagic);
  AppendVarint(kProvenanceVersion, file);
  AppendVarint(message.size(), file);
  file.reserve(file.size() + message.size() + bytes_.size() + kChecksumBytes);
  absl::StrAppend(&file, message, bytes_);
  file += Checksum(file);
  return file;
}

absl::StatusOr<PackedMap> PackedMap::Parse(std::string bytes) {
  const google::protobuf::LogSilencer only_our_error;
  PackedMap map;
  map.bytes_ = std::move(bytes);
  ASSIGN_OR_RETURN(NdmEnvelope envelope, OpenEnvelope(map.bytes_));
  if (envelope.version == kProvenanceVersion) {
    ASSIGN_OR_RETURN(map.provenance_, TakeProvenance(envelope.contents));
    map.bytes_ = std::string(envelope.contents);
    ASSIGN_OR_RETURN(envelope, OpenEnvelope(map.bytes_));
    if (envelope.version == kProvenanceVersion) return Damaged("it has more than one provenance");
  }

  absl::string_view rest = envelope.contents;
  uint64_t encoding = 0;
  uint64_t fabric_bytes = 0;
  if (!TakeVarint(rest, encoding) || !TakeVarint(rest, fabric_bytes) ||
      fabric_bytes > rest.size() || !map.fabric_.ParseFromArray(rest.data(), fabric_bytes)) {
    return Damaged("its header cannot be read");
  }
  map.version_ = envelope.version;
  rest.remove_prefix(fabric_bytes);
  map.fabric_.set_name("packed");
  RETURN_IF_ERROR(CheckFabric(map.fabric_));
  map.fabric_.clear_name();
  if (encoding == v1::DEFECT_MAP_ENCODING_BLOOM) {
    if (!IsBloomCode(rest)) return Damaged("its filter cannot be read");
    map.encoding_ = v1::DEFECT_MAP_ENCODING_BLOOM;
    map.offsets_ = {map.bytes_.size() - kChecksumBytes - rest.size(),
                    map.bytes_.size() - kChecksumBytes};
    return map;
  }
  if (encoding != v1::DEFECT_MAP_ENCODING_EXACT) return Damaged("its encoding is unknown");
  RETURN_IF_ERROR(map.IndexChunks(rest));
  return map;
}

size_t PackedMap::ChunkCount() const { return CeilDiv(SiteCount(fabric_), kChunkSites); }

size_t PackedMap::PieceCount() const {
  return fabric_.has_mesh() && version_ >= 2 && encoding_ == v1::DEFECT_MAP_ENCODING_EXACT
             ? CeilDiv(SiteCount(fabric_), kPieceSites)
             : 0;
}

absl::Status PackedMap::DecodePiece(size_t piece, absl::Span<const uint8_t> states,
                                    std::vector<uint64_t>& entries) const {
  const size_t at = ChunkCount() + piece;
  const absl::string_view code =
      absl::string_view(bytes_).substr(offsets_[at], offsets_[at + 1] - offsets_[at]);
  if (DecodeDetails(static_cast<int>(fabric_.mesh().wires()), piece * kPieceSites, states, code,
                    entries))
    return absl::OkStatus();
  return Damaged(absl::StrCat("piece ", piece, " of its details does not decode"));
}

absl::StatusOr<std::vector<uint64_t>> PackedMap::ReadUnproven(const SiteWindow& window) const {
  std::vector<uint64_t> entries;
  std::vector<uint64_t> of_piece;
  std::vector<uint8_t> states;
  size_t decoded_chunk = SIZE_MAX;
  size_t decoded_piece = SIZE_MAX;
  for (uint64_t range = 0; range < window.count && PieceCount() > 0; ++range) {
    const uint64_t first = window.first + range * window.stride;
    for (size_t piece = first / kPieceSites; piece * kPieceSites < first + window.length; ++piece) {
      if (offsets_[ChunkCount() + piece] == offsets_[ChunkCount() + piece + 1]) continue;
      const size_t chunk = piece * kPieceSites / kChunkSites;
      if (std::exchange(decoded_chunk, chunk) != chunk) {
        states.resize(std::min(kChunkSites, SiteCount(fabric_) - chunk * kChunkSites));
        RETURN_IF_ERROR(DecodeChunk(chunk, absl::MakeSpan(states)));
      }
      if (std::exchange(decoded_piece, piece) != piece) {
        of_piece.clear();
        RETURN_IF_ERROR(DecodePiece(
            piece, absl::MakeSpan(states).subspan(piece * kPieceSites % kChunkSites, kPieceSites),
            of_piece));
      }
      const absl::Span<const uint64_t> wanted = EntriesOf(of_piece, first, first + window.length);
      entries.insert(entries.end(), wanted.begin(), wanted.end());
    }
  }
  return entries;
}

absl::Status PackedMap::IndexChunks(absl::string_view body) {
  offsets_.assign(ChunkCount() + PieceCount() + 1, 0);
  for (size_t i = 1; i < offsets_.size(); ++i) {
    uint64_t size = 0;
    if (!TakeVarint(body, size) || size > body.size()) return Damaged("its index is cut short");
    offsets_[i] = offsets_[i - 1] + size;
  }
  if (offsets_.back() != body.size()) return Damaged("its index does not match its size");
  for (size_t& offset : offsets_) offset += body.data() - bytes_.data();
  return absl::OkStatus();
}

absl::string_view PackedMap::Body() const {
  return absl::string_view(bytes_).substr(offsets_.front(), offsets_.back() - offsets_.front());
}

absl::Status PackedMap::DecodeChunk(size_t chunk, absl::Span<uint8_t> states) const {
  if (encoding_ == v1::DEFECT_MAP_ENCODING_BLOOM) {
    DecodeBloom(Body(), fabric_, chunk * kChunkSites, states);
    return absl::OkStatus();
  }
  const absl::string_view code =
      absl::string_view(bytes_).substr(offsets_[chunk], offsets_[chunk + 1] - offsets_[chunk]);
  if (!DecodeGaps(code, states)) return Damaged(absl::StrCat("chunk ", chunk, " does not decode"));
  const FabricKind& kind = KindOf(fabric_);
  for (size_t i = 0; i < states.size(); ++i) {
    // Every kind of site has states 0 and 1.
    if (states[i] > 1 && kind.FaultName(fabric_, chunk * kChunkSites + i, states[i]).empty()) {
      return Damaged("it has a state that its fabric cannot have");
    }
    if (states[i] == CodeOf(BlockState::kPartlyProven) && fabric_.has_mesh()) {
      const uint64_t site = chunk * kChunkSites + i;
      if (PieceCount() == 0 ||
          (site / fabric_.mesh().cols() + site % fabric_.mesh().cols()) % 2 == 0)
        return Damaged("only a switchblock with details can be proven in part");
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> PackedMap::Read(const SiteWindow& window) const {
  const uint64_t sites = SiteCount(fabric_);
  std::string states;
  std::vector<uint8_t> decoded;
  size_t decoded_chunk = SIZE_MAX;
  for (uint64_t range = 0; range < window.count; ++range) {
    uint64_t site = window.first + range * window.stride;
    if (encoding_ == v1::DEFECT_MAP_ENCODING_BLOOM) {
      decoded.resize(window.length);
      DecodeBloom(Body(), fabric_, site, absl::MakeSpan(decoded));
      states.append(decoded.begin(), decoded.end());
      continue;
    }
    for (const uint64_t end = site + window.length; site < end;) {
      const size_t chunk = site / kChunkSites;
      const uint64_t base = chunk * kChunkSites;
      if (std::exchange(decoded_chunk, chunk) != chunk) {
        decoded.resize(std::min(kChunkSites, sites - base));
        RETURN_IF_ERROR(DecodeChunk(chunk, absl::MakeSpan(decoded)));
      }
      const uint64_t stop = std::min(end, base + kChunkSites);
      states.append(decoded.begin() + (site - base), decoded.begin() + (stop - base));
      site = stop;
    }
  }
  return states;
}

absl::StatusOr<DefectMap> PackedMap::Unpack() const {
  DefectMap map(fabric_);
  const absl::Span<uint8_t> codes = absl::MakeSpan(map.mutable_codes());
  map.covers_later_faults = covers_later_faults() && !KindOf(fabric_).facts.later_faults.empty();
  std::vector<absl::Status> results(CeilDiv(codes.size(), kChunkSites));
  ParallelFor(results.size(), 1, [&](size_t i) {
    results[i] = DecodeChunk(i, codes.subspan(i * kChunkSites, kChunkSites));
  });
  for (const absl::Status& result : results) RETURN_IF_ERROR(result);
  for (size_t piece = 0; piece < PieceCount(); ++piece)
    RETURN_IF_ERROR(
        DecodePiece(piece, codes.subspan(piece * kPieceSites, kPieceSites), map.unproven));
  return map;
}

absl::StatusOr<MeshWindow> ReadWindow(const PackedMap& map, const MeshArea& area) {
  const uint64_t cols = map.fabric().mesh().cols();
  const SiteWindow window{area.top * cols + area.left, area.cols, area.rows, cols};
  ASSIGN_OR_RETURN(std::string states, map.Read(window));
  ASSIGN_OR_RETURN(std::vector<uint64_t> unproven, map.ReadUnproven(window));
  return MeshWindow{area, std::move(states), std::move(unproven), cols};
}

absl::StatusOr<PackedMap> ParseDefectFile(const ListFile& file, const v1::Fabric& fabric) {
  if (!PackedMap::Recognises(file.bytes) && FileEnding(file.name) != ".ndm") {
    ASSIGN_OR_RETURN(DefectList list, ReadDefectList(file, fabric));
    PackedMap exact = PackedMap::Exact(list.map);
    exact.provenance_ = std::move(list.provenance);
    return exact;
  }
  absl::StatusOr<PackedMap> packed = PackedMap::Parse(std::string(file.bytes));
  RETURN_IF_ERROR(At(file.name, packed.status()));
  if (SameShape(packed->fabric(), fabric)) return packed;
  return Invalid(file.name, ": the map is of a ", Describe(packed->fabric()),
                 ", but the chip is a ", Describe(fabric));
}

}  // namespace nanoate
