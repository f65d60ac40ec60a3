#include "client/cli/syntax/syntax.h"

#include <CLI/CLI.hpp>

#include <numeric>
#include "absl/strings/str_split.h"
#include "client/cli/inputs.h"
#include "model/base/text.h"

namespace nanoate::cli {
namespace {

void AddGlobalOptions(Syntax root, Arguments& arguments) {
  const Option server = root.Text("--server HOST:PORT", arguments.server,
                                  "Use a running nanoate-server, or several with commas");
  root.Text(
          "--db FILE", arguments.database,
          "Run the service in this process, on this file (default nanoate.db) or postgresql:// URL")
      .Excludes(server);
  root.Flag("--json", arguments.json, "Print the result as one JSON object");
  Credentials& credentials = arguments.credentials;
  for (const Option option : {
           root.Text("--token-file FILE", arguments.token_file,
                     "Has the token (default $NANOATE_TOKEN)"),
           root.Flag("--tls", credentials.tls, "Use TLS, and trust the system's authorities"),
           root.Text("--tls-ca FILE", credentials.authority, "Use TLS, and trust this authority"),
           root.Text("--tls-cert FILE", credentials.certificate, "Our certificate, for mutual TLS"),
           root.Text("--tls-key FILE", credentials.key, "Its private key"),
           root.Flag("--insecure", credentials.insecure,
                     "Send the token over the network without TLS"),
       }) {
    option.Under("With --server");
  }
}

// Letters to add, drop, change or swap.
size_t EditDistance(const std::string& a, const std::string& b) {
  std::vector<std::vector<size_t>> cost(a.size() + 1, std::vector<size_t>(b.size() + 1));
  for (size_t i = 0; i <= a.size(); ++i) {
    for (size_t j = 0; j <= b.size(); ++j) {
      cost[i][j] = i == 0 || j == 0 ? i + j
                                    : std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1,
                                                cost[i - 1][j - 1] + (a[i - 1] != b[j - 1])});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
    }
  }
  return cost[a.size()][b.size()];
}

// The command or option nearest to a word that the last command which was understood does not have.
std::string Suggestion(const CLI::App& root, const std::string& word) {
  constexpr size_t kMostEdits = 2;
  constexpr size_t kLongestWord = 40;
  std::vector<std::string> known;
  for (const CLI::App* app = &root; app != nullptr;
       app = app->get_subcommands().empty() ? nullptr : app->get_subcommands()[0]) {
    for (const CLI::Option* option : app->get_options()) {
      if (!option->get_lnames().empty()) known.push_back("--" + option->get_lnames()[0]);
    }
    if (!app->get_subcommands().empty()) continue;
    for (const CLI::App* child : app->get_subcommands({})) known.push_back(child->get_name());
  }
  const auto distance = [&](const std::string& other) {
    return EditDistance(word.substr(0, kLongestWord), other);
  };
  const std::string nearest = std::ranges::min(known, {}, distance);
  return distance(nearest) <= kMostEdits ? "did you mean " + Quote(nearest) + "?" : "see --help";
}

// A line for each command and group: its words, a colon, and what may follow them.
void ListCommands(const CLI::App& app, const std::string& words) {
  const std::vector<const CLI::App*> children = app.get_subcommands({});
  std::cout << words << ':';
  for (const CLI::App* child : children) std::cout << ' ' << child->get_name();
  for (const CLI::Option* option : app.get_options()) {
    if (!option->get_lnames().empty() && !option->get_group().empty())
      std::cout << " --" << option->get_lnames()[0];
  }
  std::cout << '\n';
  for (const CLI::App* child : children) ListCommands(*child, words + " " + child->get_name());
}

}  // namespace

Option Option::Required() const { return Option(option_->required()); }
Option Option::Optional() const { return Option(option_->required(false)); }
Option Option::Excludes(Option other) const { return Option(option_->excludes(other.option_)); }
Option Option::Under(const std::string& heading) const { return Option(option_->group(heading)); }

Syntax Syntax::Add(const std::string& name, Command* command, const std::string& help) const {
  CLI::App* added = app_->add_subcommand(name, help)->footer("");
  return {added->callback([chosen = chosen_, command] { *chosen = command; }), chosen_};
}

Syntax Syntax::Group(const std::string& name, const std::string& help) const {
  return {app_->add_subcommand(name, help)->footer("")->require_subcommand(1), chosen_};
}

void Syntax::Footer(const std::string& text) const { app_->footer(text); }

Option Syntax::Word(const std::string& usage, const std::string& help,
                    const std::function<bool(const std::string&)>& take) const {
  const size_t space = usage.find(' ');
  CLI::Option* option = app_->add_option(
      usage.substr(0, space), [take](const CLI::results_t& words) { return take(words[0]); }, help);
  return Option(space == std::string::npos ? option->required()
                                           : option->type_name(usage.substr(space + 1)));
}

Option Syntax::Texts(const std::string& usage, std::vector<std::string>& target,
                     const std::string& help) const {
  const size_t space = usage.find(' ');
  CLI::Option* option = app_->add_option(usage.substr(0, space), target, help);
  return Option(space == std::string::npos
                    ? option->required()
                    : option->allow_extra_args(false)->type_name(usage.substr(space + 1)));
}

Option Syntax::Flag(const std::string& name, const std::string& help,
                    const std::function<void()>& set) const {
  return Option(app_->add_flag_callback(name, set, help));
}

Option Syntax::Triple(const std::string& usage, const std::string& help,
                      const std::function<void(uint32_t, uint32_t, uint32_t)>& set) const {
  return Word(usage, help, [set](const std::string& list) {
    const std::vector<std::string> words = absl::StrSplit(list, ',');
    std::array<uint32_t, 3> n{};
    return words.size() == 3 && ParseNumber(words[0], n[0]) && ParseNumber(words[1], n[1]) &&
           ParseNumber(words[2], n[2]) && (set(n[0], n[1], n[2]), true);
  });
}

int RunCommandLine(int argc, char** argv) {
  CLI::App app("Tests nanoscale crossbar chips, and maps circuits around their defects.",
               "nanoate");
  app.set_version_flag("--version", "nanoate " NANOATE_VERSION);
  app.require_subcommand(1);
  app.fallthrough();
  app.footer(
      "Exit status: 0 done, 1 the job could not be done, 2 bad input, 3 no server.\n"
      "Begin with `nanoate demo`. `nanoate help COMMAND` says more.");
  Arguments arguments;
  Command* chosen = nullptr;
  for (const auto add : {AddGlobalOptions, AddChipCommands, AddPatternCommands, AddCircuitCommands,
                         AddCrossbarCommands, AddFloorCommands, AddPlanningCommands}) {
    add({&app, &chosen}, arguments);
  }
  Console console(arguments);
  // For shell completion and the manual page.
  if (argc == 2 && argv[1] == std::string("--list-commands")) {
    ListCommands(app, "nanoate");
    return console.Finish(absl::OkStatus());
  }

  try {
    std::vector<std::string> words(argv + 1, argv + argc);
    if (!words.empty() && words[0] == "help") {
      words.erase(words.begin());
      words.emplace_back("--help");
    }
    std::ranges::reverse(words);  // As CLI11 wants them.
    app.parse(words);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) {
      app.exit(error);
      return console.Finish(absl::OkStatus());
    }
    const std::vector<std::string> unknown = app.remaining(true);
    return console.Finish(unknown.empty() ? Invalid(error.what(), "; see --help")
                                          : Invalid("unexpected ", QuoteWithoutPassword(unknown[0]),
                                                    "; ", Suggestion(app, unknown[0])));
  }
  if (const absl::Status complete = CompleteArguments(chosen, arguments); !complete.ok())
    return console.Finish(complete);
  for (const std::string& name :
       {arguments.chip, arguments.fabric, arguments.name, arguments.wafer, arguments.reason,
        arguments.other_chip, arguments.serial, arguments.insertion, arguments.other_insertion,
        arguments.by, arguments.after}) {
    if (!IsUtf8(name)) return console.Finish(Invalid("the name ", Quote(name), " is not UTF-8"));
  }
  const absl::Status safe = CheckOutputsSpareInputs(arguments);
  return console.Finish(safe.ok() ? chosen(arguments, console) : safe);
}

}  // namespace nanoate::cli
