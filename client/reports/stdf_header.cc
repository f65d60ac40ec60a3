#include "client/reports/stdf_header.h"

#include <algorithm>
#include <array>

#include "absl/strings/str_join.h"
#include "client/reports/stdf_record.h"
#include "model/insertion.h"

namespace nanoate {
namespace {

// KEY=VALUE for each key that has no field in the MIR or the SDR.
std::vector<std::string> MetaWithoutField(const MetaValues& meta) {
  static const std::array<std::string, 6> kWithField = {"operator",     "product",    "temperature",
                                                        "test_program", "probe_card", "load_board"};
  std::vector<std::string> pairs;
  for (const auto& entry : meta.by_key()) {
    if (std::ranges::count(kWithField, entry.first) == 0)
      pairs.push_back(entry.first + "=" + meta.Joined(entry.first));
  }
  return pairs;
}

// The insertions that the file covers. It is empty for a lot that makes no use of insertions.
std::string TestCodeOf(const LotView& view) {
  if (!view.insertion.empty()) return view.insertion;
  std::vector<std::string> names;
  for (const v1::Insertion& insertion : view.lot.insertions()) names.push_back(insertion.name());
  const std::string code = absl::StrJoin(names, ",");
  return code == kDefaultInsertion ? std::string() : code;
}

std::string MasterInformationRecord(const LotView& view, const MetaValues& meta,
                                    const std::string& user_text) {
  const v1::Lot& lot = view.lot;
  const auto value_or = [&](const std::string& key, const std::string& otherwise) {
    return meta.by_key().contains(key) ? meta.Joined(key) : otherwise;
  };
  const auto created = static_cast<uint32_t>(lot.create_time().seconds());
  const char mode = lot.counts().simulated() > 0 ? 'D' : 'P';  // Development, or production.
  StdfRecord mir(1, 10);
  mir.U4(created).U4(created).U1(1).C1(mode).C1(' ').C1(' ').U2(0xFFFF).C1(' ');
  mir.Cn(lot.name());                                                // LOT_ID
  mir.Cn(value_or("product", lot.fabric()));                         // PART_TYP
  mir.Cn("nanoate").Cn("nanoate");                                   // NODE_NAM, TSTR_TYP
  mir.Cn(value_or("test_program", lot.recipe().test().strategy()));  // JOB_NAM
  mir.Cn("").Cn("");                                                 // JOB_REV, SBLOT_ID
  mir.Cn(meta.Joined("operator"));                                   // OPER_NAM
  mir.Cn("").Cn("");                                                 // EXEC_TYP, EXEC_VER
  mir.Cn(TestCodeOf(view));                                          // TEST_COD
  mir.Cn(meta.Joined("temperature"));                                // TST_TEMP
  mir.Cn(user_text);                                                 // USER_TXT
  return mir.Finish();
}

// Empty if there is no equipment to describe.
std::string SiteDescriptionRecord(const ResultSurvey& survey) {
  const std::string card = survey.meta.Joined("probe_card");
  const std::string board = survey.meta.Joined("load_board");
  if (card.empty() && board.empty()) return "";
  // Sites and their count have one byte each.
  std::set<uint8_t> sites;
  for (const uint32_t site : survey.sites) {
    if (sites.size() < 255) sites.insert(static_cast<uint8_t>(site));
  }
  StdfRecord sdr(1, 80);
  sdr.U1(kStdfReportHead).U1(1).U1(sites.size());
  for (const uint8_t site : sites) sdr.U1(site);
  sdr.Cn("").Cn("");     // HAND_TYP, HAND_ID
  sdr.Cn("").Cn(card);   // CARD_TYP, CARD_ID
  sdr.Cn("").Cn(board);  // LOAD_TYP, LOAD_ID
  return sdr.Finish();
}

// The wafer's size and middle are unknown. x rises to the right, and y downward.
std::string WaferConfigurationRecord(const WaferGeometry& geometry) {
  constexpr uint8_t kMillimetres = 3;
  const bool sized = geometry.die_width > 0 || geometry.die_height > 0;
  StdfRecord wcr(2, 30);
  wcr.R4(0).R4(geometry.die_height).R4(geometry.die_width).U1(sized ? kMillimetres : 0);
  return wcr.C1(geometry.notch).I2(-32768).I2(-32768).C1('R').C1('D').Finish();
}

}  // namespace

std::string StdfTextRecord(const std::string& text) { return StdfRecord(50, 30).Cn(text).Finish(); }

std::string StdfReportHeader(const LotView& view, const ResultSurvey& survey,
                             std::vector<std::string>& warnings) {
  const std::vector<std::string> others = MetaWithoutField(survey.meta);
  const std::string user_text = absl::StrJoin(others, ";");
  std::string bytes = StdfRecord(0, 10).U1(2).U1(4).Finish();  // FAR: little-endian, version 4.
  bytes += MasterInformationRecord(view, survey.meta, user_text);
  bytes += SiteDescriptionRecord(survey);
  bytes += WaferConfigurationRecord(WaferGeometry::Of(survey.meta, warnings));
  // USER_TXT may have been cut: it holds 255 characters, and a byte may take three of them.
  if (3 * user_text.size() > 255) {
    for (const std::string& pair : others) bytes += StdfTextRecord(pair);
  }
  for (const std::string& note : view.Unfinished()) bytes += StdfTextRecord("warning: " + note);
  return bytes;
}

}  // namespace nanoate
