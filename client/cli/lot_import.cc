// `lot import`: finds the die that each part of an STDF file is, and sends the verdicts to the
// server. docs/stdf-import.md gives the rules.
#include <algorithm>
#include <map>
#include <set>
#include <tuple>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "client/cli/commands.h"
#include "client/connection/calls.h"
#include "client/reports/stdf_reader.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/insertion.h"
#include "model/lot/insertion_names.h"

namespace nanoate::cli {
namespace {

// Even with the longest names, so many fit into limits::kPlainRequestBytes.
constexpr int kResultsOfImportCall = 2000;

// What the spellings of one wafer have in common: in lot L7, "W02", "2" and "L7-02" all give "2".
std::string WaferSpellingKey(const std::string& wafer, const std::string& lot) {
  const std::string lower = absl::AsciiStrToLower(wafer);
  absl::string_view rest = lower;
  const auto skip_separator = [&rest] {
    const bool found = !rest.empty() && (absl::ascii_ispunct(rest[0]) || rest[0] == ' ');
    if (found) rest.remove_prefix(1);
    return found;
  };
  if (!absl::ConsumePrefix(&rest, absl::AsciiStrToLower(lot)) ||
      !(skip_separator() || absl::StartsWith(rest, "w"))) {
    rest = lower;
  }
  if (absl::ConsumePrefix(&rest, "wafer") || absl::ConsumePrefix(&rest, "w")) skip_separator();
  uint32_t number = 0;
  return ParseNumber(rest, number) ? absl::StrCat(number) : lower;
}

// Gives the file's wafers the names that the lot has for them. Another spelling counts only if it
// is the only one, both in the lot and in the file.
absl::Status MatchImportedWafers(const Client& client, const std::string& lot,
                                 stdf::Verdicts& file) {
  ASSIGN_OR_RETURN(const auto known, call::ListWafers(client, lot));
  std::map<std::string, std::set<std::string>> in_lot;
  std::map<std::string, std::set<std::string>> in_file;
  for (const v1::Wafer& wafer : known.wafers())
    in_lot[WaferSpellingKey(wafer.name(), lot)].insert(wafer.name());
  for (const stdf::WaferPass& wafer : file.wafers)
    in_file[WaferSpellingKey(wafer.name, lot)].insert(wafer.name);
  std::set<std::string> reported;
  for (stdf::WaferPass& wafer : file.wafers) {
    const std::string key = WaferSpellingKey(wafer.name, lot);
    if (in_lot[key].size() != 1 || in_file[key].size() != 1) continue;
    const std::string& name = *in_lot[key].begin();
    if (name != wafer.name && reported.insert(name).second) {
      file.warnings.push_back(absl::StrCat("the file's wafer ", Quote(wafer.name),
                                           " is taken to be the lot's wafer ", Quote(name)));
    }
    wafer.name = name;
  }
  return absl::OkStatus();
}

// Testers number their parts from 1 in every lot, so the name has the lot's in it. The ID has no
// dot, so that no two pairs of lot and ID give one name, and no LOT-WAFER-X-Y ends like this.
std::string PackagedChipName(const std::string& lot, const std::string& id) {
  const std::string name =
      absl::StrCat(lot, ".", absl::StrReplaceAll(id, {{"%", "%25"}, {".", "%2E"}}), ".part");
  return name.size() <= limits::kNameBytes ? name : Fingerprint(name) + ".part";
}

// Finds the die that a part of the file is.
class ImportedDieFinder {
 public:
  ImportedDieFinder(const Client& client, const std::string& lot, bool lot_exists)
      : client_(client), lot_(lot), lot_exists_(lot_exists) {}

  // The same die always has the same address.
  absl::StatusOr<const v1::Die*> Find(const stdf::Verdicts& file, const stdf::Part& part) {
    if (!part.place || !file.wafers[part.wafer].named_by_file) {
      ASSIGN_OR_RETURN(const v1::Die* known, OfLot(part.id));
      if (known != nullptr) return known;
    }
    v1::Die die;
    if (part.place) {
      die.set_wafer(file.wafers[part.wafer].name);
      die.set_x(part.place->x);
      die.set_y(part.place->y);
    } else {
      die.set_no_position(true);
      die.set_wafer("parts");
      die.set_chip(PackagedChipName(lot_, part.id.empty() ? part.source.substr(0, 16) : part.id));
    }
    return Keep(die);
  }

 private:
  // The lot's die that has this serial number or chip name, or null.
  absl::StatusOr<const v1::Die*> OfLot(const std::string& id) {
    const auto [entry, is_new] = by_id_.try_emplace(lot_exists_ ? id : "", nullptr);
    if (!is_new || entry->first.empty()) return entry->second;
    v1::GetDieRequest request;
    request.set_chip(id);
    const auto found = client_.Call<v1::GetDieResponse>(request);
    if (!absl::IsNotFound(found.status())) RETURN_IF_ERROR(found.status());
    if (found.ok() && found->lot() == lot_) {
      v1::Die die;
      die.set_wafer(found->die().wafer());
      die.set_x(found->die().x());
      die.set_y(found->die().y());
      die.set_chip(found->die().chip());
      die.set_no_position(found->die().no_position());
      entry->second = Keep(die);
    }
    return entry->second;
  }

  const v1::Die* Keep(const v1::Die& die) {
    const Key key(die.no_position(), die.no_position() ? die.chip() : die.wafer(), die.x(),
                  die.y());
    return &dies_.try_emplace(key, die).first->second;
  }

  // A packaged part is told by its chip, and any other die by its wafer and place.
  using Key = std::tuple<bool, std::string, int, int>;

  const Client& client_;
  const std::string& lot_;
  const bool lot_exists_;
  std::map<Key, v1::Die> dies_;
  std::map<std::string, const v1::Die*> by_id_;
};

struct PartOfDie {
  const stdf::Part* part = nullptr;
  const v1::Die* die = nullptr;
};

// A result is never sent twice, so one that was guessed from a copy that is cut short would stay
// wrong. Such a die is left out with all its tests, which the whole file then adds in their order.
void LeaveOutUndecided(std::vector<PartOfDie>& tests, std::vector<std::string>& warnings) {
  std::set<const v1::Die*> undecided;
  for (const PartOfDie& test : tests) {
    if (test.part->needs_missing_end) undecided.insert(test.die);
  }
  if (undecided.empty()) return;
  std::erase_if(tests, [&](const PartOfDie& test) { return undecided.contains(test.die); });
  warnings.push_back(absl::StrCat("left out: ", Counted(undecided.size(), "die"),
                                  " whose verdict or wafer ID would be in the file's missing end"));
}

// Counts what the file says, whether or not the lot has it already.
Record CountImported(const std::vector<PartOfDie>& tests, std::vector<std::string>& warnings) {
  std::map<const v1::Die*, bool> passes;
  uint64_t soft = 0;
  uint64_t nameless = 0;
  uint64_t unmarked = 0;
  for (const PartOfDie& test : tests) {
    const stdf::Part& part = *test.part;
    const bool repeated = !passes.insert_or_assign(test.die, part.passed).second;
    soft += part.soft_bin.has_value();
    nameless += !part.place && part.id.empty();
    unmarked += repeated && !part.place && !part.marked_as_retest;
  }
  const bool mixed = soft > 0 && soft < tests.size();
  if (mixed) {
    warnings.push_back(absl::StrCat("the bins are soft bins, but for the hard bins of ",
                                    Counted(tests.size() - soft, "result"), " without one"));
  }
  if (nameless > 0) {
    warnings.push_back(absl::StrCat("counted as new parts: ", Counted(nameless, "result"),
                                    " with neither coordinates nor a PART_ID"));
  }
  if (unmarked > 0) {
    warnings.push_back(absl::StrCat("counted as retests: ", Counted(unmarked, "result"),
                                    " with the PART_ID of an earlier part, but no retest flag"));
  }
  const std::string bin_kind = mixed ? "mixed" : soft > 0 ? "soft" : "hard";
  return Record()
      .Add("dies", passes.size())
      .Add("passed", std::ranges::count_if(passes, [](const auto& entry) { return entry.second; }))
      .Add("results", tests.size())
      .Add("retests", tests.size() - passes.size())
      .Add("bin_kind", bin_kind);
}

v1::ImportedResult ImportedResultOf(const stdf::Verdicts& file, const PartOfDie& test) {
  const stdf::Part& part = *test.part;
  v1::ImportedResult result;
  *result.mutable_die() = *test.die;
  result.set_bin(stdf::Verdicts::BinOf(part));
  result.set_bin_name(file.BinNameOf(part));
  result.set_passed(part.passed);
  result.set_simulated(part.simulated);
  result.set_source(part.source);
  result.set_part_id(part.id);
  result.set_tester(file.tester);
  result.set_site(part.site);
  if (part.start_seconds != 0) {
    result.mutable_start_time()->set_seconds(part.start_seconds);
    result.mutable_end_time()->set_seconds(int64_t{part.start_seconds} + part.test_millis / 1000);
    result.mutable_end_time()->set_nanos(static_cast<int32_t>(part.test_millis % 1000) * 1'000'000);
  }
  return result;
}

// Returns the sums of all calls.
absl::StatusOr<v1::ImportResultsResponse> SendImported(const Client& client,
                                                       const Arguments& arguments,
                                                       const stdf::Verdicts& file,
                                                       const std::vector<PartOfDie>& tests,
                                                       const Job& job) {
  v1::ImportResultsRequest request;
  request.set_lot(arguments.name);
  request.set_fabric(arguments.fabric);
  request.set_insertion(arguments.insertion);
  for (const auto& [key, value] : file.meta) (*request.mutable_meta())[key] = value;
  for (const auto& [key, value] : arguments.meta) (*request.mutable_meta())[key] = value;
  v1::ImportResultsResponse sums;
  for (size_t done = 0; done < tests.size();) {
    const size_t before = done;
    request.clear_results();
    while (done < tests.size() && request.results_size() < kResultsOfImportCall)
      *request.add_results() = ImportedResultOf(file, tests[done++]);
    const auto added = client.Call<v1::ImportResultsResponse>(request);
    if (!added.ok() && before == 0) return added.status();
    if (!added.ok()) {
      return At(absl::StrCat(arguments.file, ": stopped after ", Counted(before, "result"),
                             ", which a repeated import does not add again"),
                added.status());
    }
    sums.set_dies_added(sums.dies_added() + added->dies_added());
    sums.set_results_added(sums.results_added() + added->results_added());
    job.Report("result", done, tests.size());
  }
  return sums;
}

}  // namespace

absl::Status LotImport(const Arguments& arguments, Console& console) {
  if (InsertionOrDefault(arguments.insertion) == kDefaultInsertion)
    return Invalid("give the other tester's results a name of their own, as in --insertion probe");
  RETURN_IF_ERROR(CheckInsertion(arguments.insertion));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  const absl::StatusOr<v1::GetLotResponse> known = call::GetLot(client, arguments.name);
  if (!absl::IsNotFound(known.status())) RETURN_IF_ERROR(known.status());
  if (!known.ok() && arguments.fabric.empty()) return Invalid("a new lot needs --fabric");

  // All of the file is read before anything is stored, so a damaged one leaves nothing behind.
  ASSIGN_OR_RETURN(stdf::Verdicts file, stdf::ReadVerdicts(arguments.file, console));
  if (known.ok()) RETURN_IF_ERROR(MatchImportedWafers(client, arguments.name, file));
  ImportedDieFinder finder(client, arguments.name, known.ok());
  std::vector<PartOfDie> tests;
  for (const stdf::Part& part : file.parts) {
    ASSIGN_OR_RETURN(const v1::Die* die, finder.Find(file, part));
    tests.push_back({&part, die});
    console.Report("part", tests.size(), file.parts.size());
  }
  LeaveOutUndecided(tests, file.warnings);
  if (tests.empty()) {
    return Invalid(arguments.file, ": the file is cut short, and the verdicts or the wafer ID of ",
                   "all its parts would be in its missing end; import the whole file");
  }
  const Record counts = CountImported(tests, file.warnings);

  ASSIGN_OR_RETURN(const v1::ImportResultsResponse added,
                   SendImported(client, arguments, file, tests, console));
  // Further files of one insertion are expected to bring new dies. The first file of another
  // insertion is not, and more likely spells its wafers or counts its places differently.
  if (known.ok() && known->lot().counts().dies() > 0 && added.dies_added() > 0 &&
      std::ranges::count(known->lot().insertions(), arguments.insertion, &v1::Insertion::name) ==
          0) {
    file.warnings.push_back(
        absl::StrCat("the file has ", Counted(added.dies_added(), "die"),
                     " that the lot lacked; check its wafer IDs, coordinates and serial numbers"));
  }
  if (known.ok()) {
    if (const auto slip = WarningOfNewInsertion(known->lot(), arguments.insertion))
      file.warnings.push_back(*slip);
  }
  console.Warn(file.warnings);
  // The new verdicts may change the final bins of dies that nanoate has tested.
  RETURN_IF_ERROR(call::AwaitLot(client, arguments.name, false, console).status());
  console.Print(Record()
                    .Add("lot", arguments.name)
                    .Add("insertion", arguments.insertion)
                    .Extend(counts)
                    .Add("dies_added", added.dies_added())
                    .Add("results_added", added.results_added())
                    .AddForJson("warnings", file.warnings));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
