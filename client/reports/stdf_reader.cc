#include "client/reports/stdf_reader.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/stdf/stdf_records.h"

namespace nanoate::stdf {
namespace {

// The bits of PART_FLG.
constexpr uint8_t kRetestOfId = 0x01;
constexpr uint8_t kRetestOfPlace = 0x02;
constexpr uint8_t kAbnormalEnd = 0x04;
constexpr uint8_t kFailedFlag = 0x08;
constexpr uint8_t kNoVerdict = 0x10;

// What the format writes for "not known".
constexpr int16_t kUnknownCoordinate = -32768;
constexpr uint16_t kUnknownSoftBin = 65535;
constexpr uint8_t kUnknownGroup = 255;

// Bounds the memory that a file of nothing but WIR or SDR records can take.
constexpr size_t kWaferPassesOfFile = 100'000;
constexpr size_t kValuesOfMetaKey = 16;

// Undoes the %XX with which nanoate's own reports write what is not ASCII.
std::string WithoutPercentEscapes(absl::string_view text) {
  std::string plain;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '%' && i + 2 < text.size() && absl::ascii_isxdigit(text[i + 1]) &&
        absl::ascii_isxdigit(text[i + 2])) {
      plain += absl::HexStringToBytes(text.substr(i + 1, 2));
      i += 2;
    } else {
      plain += text[i];
    }
  }
  return plain;
}

class VerdictCollector {
 public:
  explicit VerdictCollector(std::string path) : path_(std::move(path)) {}

  absl::Status Take(RecordKind kind, Fields& fields) {
    // A part's source stands for all that the file has said of lot, wafers and parts up to there.
    // Nothing later goes into it, so a copy that is cut short gives the same sources.
    if (kind == RecordKind::kMir || kind == RecordKind::kWir || kind == RecordKind::kPrr)
      history_ = Fingerprint(absl::StrCat(history_, fields.bytes()));
    if (kind == RecordKind::kPrr) return TakePrr(fields);
    if (kind == RecordKind::kWir) return TakeWir(fields);
    if (kind == RecordKind::kWrr) return TakeWrr(fields);
    if (kind == RecordKind::kMir) TakeMir(fields);
    if (kind == RecordKind::kSdr) TakeSdr(fields);
    if (kind == RecordKind::kWcr) TakeWcr(fields);
    if (kind == RecordKind::kHbr || kind == RecordKind::kSbr) TakeBin(kind, fields);
    if (kind == RecordKind::kMrr) has_mrr_ = true;
    return absl::OkStatus();
  }

  absl::StatusOr<Verdicts> Finish(const FileEnd& end) {
    const bool whole = has_mrr_ && !end.cut_short;
    if (verdicts_.parts.empty()) {
      return Invalid(path_, whole ? ": the file has no part results (PRR records)"
                                  : ": the file is cut short before its first part result");
    }
    if (!whole) {
      Warn("the file is cut short: ",
           end.cut_short ? "it breaks off after " : "it has no MRR record after its ",
           Counted(end.bytes, "byte"), ", with ", Counted(verdicts_.parts.size(), "part result"),
           "; importing the whole file later adds the rest");
    }
    DropConstantPlaces();
    NameWafers();
    Judge();
    if (simulated_ > 0) Warn("nanoate simulated ", Counted(simulated_, "result"), " of this file");
    for (const auto& [key, values] : meta_values_)
      verdicts_.meta[key] = ValidName(absl::StrJoin(values, ", "));
    return std::move(verdicts_);
  }

 private:
  // Between its WIR and its WRR.
  struct OpenWafer {
    uint32_t index = 0;
    uint32_t start_seconds = 0;
  };
  using HeadAnd = std::pair<uint8_t, uint8_t>;  // A head, and one of its sites or groups of sites.

  template <typename... Words>
  void Warn(const Words&... words) {
    verdicts_.warnings.push_back(absl::StrCat(FileLabel(path_), ": ", words...));
  }

  std::string Name(absl::string_view text) const {
    return from_nanoate_ ? ValidName(WithoutPercentEscapes(text)) : ValidName(text);
  }

  // Takes the first of the texts that is not blank. Each head may add a value of its own.
  void AddMeta(const std::string& key, std::initializer_list<absl::string_view> texts) {
    for (const absl::string_view text : texts) {
      const std::string value = Name(text);
      if (value.empty()) continue;
      if (meta_values_[key].size() < kValuesOfMetaKey) meta_values_[key].insert(value);
      return;
    }
  }

  void TakeMir(Fields& fields) {
    fields.Skip(4);  // SETUP_T.
    lot_start_seconds_ = fields.U4().value_or(0);
    fields.Skip(7);       // STAT_NUM to CMOD_COD.
    fields.SkipTexts(1);  // LOT_ID.
    const absl::string_view part_type = fields.Cn();
    const absl::string_view node = fields.Cn();
    const absl::string_view tester_type = fields.Cn();
    from_nanoate_ = tester_type == "nanoate";
    verdicts_.tester = Name(node).empty() ? Name(tester_type) : Name(node);
    AddMeta("product", {part_type});
    AddMeta("test_program", {fields.Cn()});
    fields.SkipTexts(2);  // JOB_REV and SBLOT_ID.
    AddMeta("operator", {fields.Cn()});
    fields.SkipTexts(3);  // EXEC_TYP, EXEC_VER and TEST_COD.
    AddMeta("temperature", {fields.Cn()});
  }

  void TakeSdr(Fields& fields) {
    const uint8_t head = fields.U1().value_or(0);
    const uint8_t group = fields.U1().value_or(kUnknownGroup);
    for (int sites = fields.U1().value_or(0); sites > 0; --sites) {
      if (const std::optional<uint8_t> site = fields.U1()) group_of_site_[{head, *site}] = group;
    }
    fields.SkipTexts(2);  // HAND_TYP and HAND_ID.
    const absl::string_view card_type = fields.Cn();
    const absl::string_view card = fields.Cn();
    const absl::string_view board_type = fields.Cn();
    const absl::string_view board = fields.Cn();
    fields.SkipTexts(1);  // DIB_TYP.
    const absl::string_view interface_board = fields.Cn();
    AddMeta("probe_card", {card, card_type});
    AddMeta("load_board", {board, interface_board, board_type});
  }

  void TakeWcr(Fields& fields) {
    if (std::exchange(has_wcr_, true)) return;
    // By WF_UNITS: unknown, inches, centimetres, millimetres and mils.
    constexpr double kMillimetres[] = {0, 25.4, 10, 1, 0.0254};
    fields.Skip(4);  // WAFR_SIZ.
    const double height = fields.R4().value_or(0);
    const double width = fields.R4().value_or(0);
    const size_t units = fields.U1().value_or(0);
    const double scale = units < std::size(kMillimetres) ? kMillimetres[units] : 0;
    const auto add_size = [&](const char* key, double size) {
      if (std::isfinite(size) && size > 0) AddMeta(key, {absl::StrCat(size)});
    };
    add_size("die_height", height * scale);
    add_size("die_width", width * scale);
    const char flat = absl::ascii_tolower(fields.C1().value_or(' '));
    for (const char* side : {"up", "down", "left", "right"}) {
      if (flat == side[0]) AddMeta("notch", {side});
    }
    fields.Skip(4);  // CENTER_X and CENTER_Y.
    const bool leftward = fields.C1().value_or(' ') == 'L';
    const bool upward = fields.C1().value_or(' ') == 'U';
    if (!leftward && !upward) return;
    Warn("its x rises to the ", leftward ? "left" : "right", " and its y ",
         upward ? "upward" : "downward",
         "; the coordinates are kept, but nanoate's wafer maps have x to the right and y downward");
  }

  // A file may have a record of each bin for every site, and one for all of them.
  void TakeBin(RecordKind kind, Fields& fields) {
    fields.Skip(2);  // HEAD_NUM and SITE_NUM.
    const std::optional<uint16_t> bin = fields.U2();
    if (!bin) return;
    fields.Skip(4);  // The count.
    const char verdict = absl::ascii_toupper(fields.C1().value_or(' '));
    const bool hard = kind == RecordKind::kHbr;
    auto& names = hard ? verdicts_.hard_bin_names : verdicts_.soft_bin_names;
    if (const std::string name = Name(fields.Cn()); !name.empty()) names[*bin] = name;
    if (hard && verdict == 'P') hard_bin_passes_.try_emplace(*bin, true);
    if (hard && verdict == 'F') hard_bin_passes_[*bin] = false;
  }

  uint32_t AddWafer(const std::string& id) {
    // A made-up name must not join this wafer to one of another file, or to another of this file.
    verdicts_.wafers.push_back({id.empty() ? "unnamed-" + history_.substr(0, 8) : id, !id.empty()});
    return static_cast<uint32_t>(verdicts_.wafers.size() - 1);
  }

  absl::Status TakeWir(Fields& fields) {
    const uint8_t head = fields.U1().value_or(0);
    const uint8_t group = fields.U1().value_or(kUnknownGroup);
    const uint32_t start = fields.U4().value_or(0);
    const std::string id = Name(fields.Cn());
    if (fields.damaged()) return Invalid("this WIR ends within a field; the file is damaged");
    if (verdicts_.wafers.size() >= kWaferPassesOfFile)
      return Invalid("the file has more than ", Grouped(kWaferPassesOfFile), " WIR records");
    open_[{head, group}] = {AddWafer(id), start == 0 ? lot_start_seconds_ : start};
    heads_with_wafers_.insert(head);
    return absl::OkStatus();
  }

  absl::Status TakeWrr(Fields& fields) {
    const uint8_t head = fields.U1().value_or(0);
    const uint8_t group = fields.U1().value_or(kUnknownGroup);
    fields.Skip(24);  // FINISH_T and five counts.
    const std::string id = Name(fields.Cn());
    if (fields.damaged()) return Invalid("this WRR ends within a field; the file is damaged");
    const auto found = FindOpen(head, group);
    if (found == open_.end()) return absl::OkStatus();
    // The specification lets the WRR's name go before the WIR's.
    WaferPass& wafer = verdicts_.wafers[found->second.index];
    if (!id.empty() && id != wafer.name) {
      if (wafer.named_by_file)
        Warn("wafer ", Quote(wafer.name), " is renamed ", Quote(id), " by its WRR record");
      wafer = {id, true};
    }
    open_.erase(found);
    return absl::OkStatus();
  }

  // The wafer under that group of sites, or else another one under that head. Some testers number
  // their only head differently from record to record, so a head without any WIR gets the only
  // wafer.
  std::map<HeadAnd, OpenWafer>::iterator FindOpen(uint8_t head, uint8_t group) {
    if (const auto exact = open_.find({head, group}); exact != open_.end()) return exact;
    const auto of_head = open_.lower_bound(HeadAnd(head, 0));
    if (of_head != open_.end() && of_head->first.first == head) return of_head;
    return open_.size() == 1 && !heads_with_wafers_.contains(head) ? open_.begin() : open_.end();
  }

  absl::Status TakePrr(Fields& fields) {
    Part part;
    const uint8_t head = fields.U1().value_or(0);
    part.site = fields.U1().value_or(0);
    part.flags = fields.U1().value_or(0);
    fields.Skip(2);  // NUM_TEST.
    const std::optional<uint16_t> hard_bin = fields.U2();
    const uint16_t soft_bin = fields.U2().value_or(kUnknownSoftBin);
    const int16_t x = fields.I2().value_or(kUnknownCoordinate);
    const int16_t y = fields.I2().value_or(kUnknownCoordinate);
    part.test_millis = fields.U4().value_or(0);
    part.id = Name(fields.Cn());
    if (!hard_bin) return Invalid("this PRR ends before its hard bin; the file is damaged");
    if (fields.damaged()) return Invalid("this PRR ends within a field; the file is damaged");
    if (verdicts_.parts.size() >= kPartsOfFile)
      return Invalid("the file has more than ", Grouped(kPartsOfFile), " part results");
    part.simulated = from_nanoate_ && absl::EndsWith(fields.Cn(), " (simulated)");
    simulated_ += part.simulated;
    part.source = history_;
    part.hard_bin = *hard_bin;
    if (soft_bin != kUnknownSoftBin) part.soft_bin = soft_bin;
    part.marked_as_retest = (part.flags & (kRetestOfId | kRetestOfPlace)) != 0;

    const auto group = group_of_site_.find({head, part.site});
    const auto wafer =
        FindOpen(head, group == group_of_site_.end() ? kUnknownGroup : group->second);
    const bool on_wafer = wafer != open_.end();
    part.start_seconds = on_wafer ? wafer->second.start_seconds : lot_start_seconds_;
    if (x != kUnknownCoordinate && y != kUnknownCoordinate) {
      if (!on_wafer && !stray_wafer_) stray_wafer_ = AddWafer("");
      part.place = Place{x, y};
      part.wafer = on_wafer ? wafer->second.index : stray_wafer_.value_or(0);
    } else if ((part.flags & kRetestOfId) != 0) {
      TakeEarlierPlace(head, part);
    }
    if (!part.id.empty()) newest_of_id_[{head, part.id}] = verdicts_.parts.size();
    verdicts_.parts.push_back(std::move(part));
    return absl::OkStatus();
  }

  // A retest may name its part by PART_ID alone. Each head may number its parts by itself.
  void TakeEarlierPlace(uint8_t head, Part& part) const {
    const auto earlier = newest_of_id_.find({head, part.id});
    if (earlier == newest_of_id_.end()) return;
    part.place = verdicts_.parts[earlier->second].place;
    part.wafer = verdicts_.parts[earlier->second].wafer;
  }

  // Some testers of packaged parts write one place, such as (0, 0), for all of them. Taking that
  // for a die would turn a whole lot into retests of one part.
  void DropConstantPlaces() {
    std::vector<Part*> strays;
    for (Part& part : verdicts_.parts) {
      if (part.place && stray_wafer_ == part.wafer) strays.push_back(&part);
    }
    if (!std::ranges::all_of(strays,
                             [&](const Part* part) { return part->place == strays[0]->place; }))
      return;
    for (Part* part : strays) part->place.reset();
  }

  void NameWafers() {
    std::set<uint32_t> awaiting_name;
    for (const auto& entry : open_) {
      if (!has_mrr_ && !verdicts_.wafers[entry.second.index].named_by_file)
        awaiting_name.insert(entry.second.index);
    }
    std::set<std::string> made_up;
    for (Part& part : verdicts_.parts) {
      if (!part.place || verdicts_.wafers[part.wafer].named_by_file) continue;
      part.needs_missing_end = awaiting_name.contains(part.wafer);
      if (!part.needs_missing_end) made_up.insert(verdicts_.wafers[part.wafer].name);
    }
    if (made_up.empty()) return;
    Warn("there is no WAFER_ID for ", Counted(made_up.size(), "wafer"),
         "; a name is made up, such as ", Quote(*made_up.begin()));
  }

  // A part passes only if the file says so.
  void Judge() {
    uint64_t aborted = 0;
    uint64_t unknown = 0;
    uint64_t contradicted = 0;
    for (Part& part : verdicts_.parts) {
      const auto bin = hard_bin_passes_.find(part.hard_bin);
      const bool bin_tells = bin != hard_bin_passes_.end();
      if ((part.flags & kAbnormalEnd) != 0) {
        ++aborted;
      } else if ((part.flags & kNoVerdict) == 0) {
        part.passed = (part.flags & kFailedFlag) == 0;
        contradicted += bin_tells && bin->second != part.passed;
      } else if (bin_tells) {
        part.passed = bin->second;
      } else if (has_mrr_) {
        ++unknown;
      } else {
        part.needs_missing_end = true;
      }
    }
    if (aborted > 0)
      Warn("counted as failed: ", Counted(aborted, "test"), " that ended abnormally");
    if (unknown > 0) {
      Warn("counted as failed: ", Counted(unknown, "test"),
           " without a verdict in PART_FLG or in the hard bin's HBR record");
    }
    if (contradicted > 0) {
      Warn("PART_FLG and the hard bin's HBR record disagree on ", Counted(contradicted, "test"),
           "; PART_FLG decides");
    }
  }

  const std::string path_;
  Verdicts verdicts_;
  std::string history_;
  bool from_nanoate_ = false;
  bool has_wcr_ = false;
  bool has_mrr_ = false;
  uint32_t lot_start_seconds_ = 0;
  uint64_t simulated_ = 0;
  std::map<HeadAnd, OpenWafer> open_;  // By head and group.
  std::map<HeadAnd, uint8_t> group_of_site_;
  std::set<uint8_t> heads_with_wafers_;
  std::optional<uint32_t> stray_wafer_;  // Holds the parts that have a place, but no WIR.
  std::map<std::pair<uint8_t, std::string>, size_t> newest_of_id_;  // By head and PART_ID.
  std::map<uint16_t, bool> hard_bin_passes_;
  std::map<std::string, std::set<std::string>> meta_values_;
};

}  // namespace

std::string Verdicts::BinNameOf(const Part& part) const {
  const auto& names = part.soft_bin ? soft_bin_names : hard_bin_names;
  const auto found = names.find(BinOf(part));
  return found == names.end() ? "" : found->second;
}

absl::StatusOr<Verdicts> ReadVerdicts(const std::string& path, const Job& job) {
  VerdictCollector collector(path);
  const RecordTaker take = [&](RecordKind kind, Fields& fields) {
    return collector.Take(kind, fields);
  };
  ASSIGN_OR_RETURN(const FileEnd end, ReadRecords(path, job, take));
  return collector.Finish(end);
}

}  // namespace nanoate::stdf
