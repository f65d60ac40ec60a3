// How commands say what they take. CLI11 is slow to compile, so only syntax.cc includes it.
#pragma once

#include <array>
#include <functional>
#include <string>

#include "client/cli/commands.h"
#include "model/base/text.h"

namespace CLI {
class App;
class Option;
}  // namespace CLI

namespace nanoate::cli {

class Option {
 public:
  explicit Option(CLI::Option* option) : option_(option) {}

  Option Required() const;
  // For an argument that may be left out.
  Option Optional() const;
  Option Excludes(Option other) const;
  // Lists it under this heading of the help.
  Option Under(const std::string& heading) const;

 private:
  CLI::Option* option_;
};

// One command, or one group of commands. A `usage` is "--name VALUE", or "NAME" for an argument
// that is required.
class Syntax {
 public:
  Syntax(CLI::App* app, Command** chosen) : app_(app), chosen_(chosen) {}

  Syntax Add(const std::string& name, Command* command, const std::string& help) const;
  Syntax Group(const std::string& name, const std::string& help) const;
  void Footer(const std::string& text) const;

  // `take` returns whether it could read the word.
  Option Word(const std::string& usage, const std::string& help,
              const std::function<bool(const std::string&)>& take) const;
  Option Flag(const std::string& name, const std::string& help,
              const std::function<void()>& set) const;
  Option Flag(const std::string& name, bool& target, const std::string& help) const {
    return Flag(name, help, [&target] { target = true; });
  }

  template <typename Target>
  Option Text(const std::string& usage, Target& target, const std::string& help) const {
    return Word(usage, help, [&target](const std::string& word) {
      target = word;
      return true;
    });
  }

  // An option that may be repeated, or a last argument of one word or more.
  Option Texts(const std::string& usage, std::vector<std::string>& target,
               const std::string& help) const;

  template <typename Number>
  Option Value(const std::string& usage, Number& target, const std::string& help) const {
    return Word(usage, help,
                [&target](const std::string& word) { return ParseNumber(word, target); });
  }

  // Passes a number to `set`.
  template <typename Number, typename Set>
  Option Setting(const std::string& usage, const std::string& help, const Set& set) const {
    return Word(usage, help, [set](const std::string& word) {
      Number number{};
      return ParseNumber(word, number) && (set(number), true);
    });
  }

  // Passes three numbers, with commas between them, to `set`.
  Option Triple(const std::string& usage, const std::string& help,
                const std::function<void(uint32_t, uint32_t, uint32_t)>& set) const;

 private:
  CLI::App* app_;
  Command** chosen_;
};

// Each adds some commands, which write into `arguments`.
void AddChipCommands(Syntax root, Arguments& arguments);
void AddCircuitCommands(Syntax root, Arguments& arguments);
void AddCrossbarCommands(Syntax root, Arguments& arguments);
void AddFloorCommands(Syntax root, Arguments& arguments);
void AddPatternCommands(Syntax root, Arguments& arguments);
void AddPlanningCommands(Syntax root, Arguments& arguments);

// Options that several commands have. Sim returns its two.
void Chip(Syntax command, Arguments& arguments);
// CHIP, or --defects in its place, and --version. Returns --defects.
Option ChipOrDefectsFile(Syntax command, Arguments& arguments);
void Fabric(Syntax command, Arguments& arguments);
Option Version(Syntax command, Arguments& arguments);
void Priority(Syntax command, Arguments& arguments);
void Checks(Syntax command, Arguments& arguments);
void Yes(Syntax command, Arguments& arguments);
void Reason(Syntax command, Arguments& arguments);
Option AddInsertion(Syntax command, Arguments& arguments,
                    const std::string& help = "Such as hot or final (default \"default\")");
void AddMeta(Syntax command, Arguments& arguments);
Option AddPortFile(Syntax command, Arguments& arguments);
// --no-wait, and the two of Sim.
void SimOrNoWait(Syntax command, Arguments& arguments);
std::array<Option, 2> Sim(Syntax command, Arguments& arguments);
// The options of a command that queues tests: also --strategy and --no-wait, but neither
// --insertion nor --meta.
void TestOptions(Syntax command, Arguments& arguments);

// Does what can only be done once the whole command line has been read.
absl::Status CompleteArguments(Command* chosen, Arguments& arguments);
// Its parts for the two `patterns` commands.
absl::Status CheckPatternsExportWords(const Arguments& arguments);
absl::Status PlacePatternsImportWords(Arguments& arguments);

// Reads the command line and carries it out. Returns the exit status.
int RunCommandLine(int argc, char** argv);

}  // namespace nanoate::cli
