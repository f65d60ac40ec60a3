#include "tests/support/databases.h"

#include <cstdlib>
#include "absl/strings/ascii.h"
#include "model/base/guarded.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

Finished RunPostgresScript(const std::string& command, const std::string& folder,
                           const std::string& argument) {
  return Child({NANOATE_SOURCE "/deploy/local_postgres.sh", command, folder, argument}, "/").Wait();
}

}  // namespace

// Not under $TMPDIR, which PostgreSQL's own user may be unable to reach.
LocalPostgres::LocalPostgres(const LocalPostgres* primary)
    : folder_(Must(ScratchFolder::CreateBeside("/tmp/nanoate-postgres"))) {
  primary == nullptr ? Control("start") : Control("standby", primary->folder());
}

LocalPostgres::LocalPostgres() : LocalPostgres(nullptr) {}

LocalPostgres::~LocalPostgres() {
  Guarded([&] {
    Control("kill");
    return absl::OkStatus();
  }).IgnoreError();  // A test may have done so.
}

std::string LocalPostgres::Create() {
  return Control("create", absl::StrCat("test", ++databases_));
}

std::string LocalPostgres::Control(const std::string& command, const std::string& argument) const {
  const Finished result = RunPostgresScript(command, folder(), argument);
  if (result.status != 0) throw std::runtime_error("PostgreSQL: " + command + ": " + result.err);
  return std::string(absl::StripAsciiWhitespace(result.out));
}

bool OnPostgres() {
  const char* engine = std::getenv("NANOATE_ENGINE");
  return engine != nullptr && engine == std::string("postgresql");
}

std::string NewDatabase(const ScratchFolder& folder) {
  if (!OnPostgres()) return folder / "test.db";
  static LocalPostgres postgres;
  return postgres.Create();
}

}  // namespace nanoate
