#include "client/cli/commands.h"
#include "client/studies/studies.h"

namespace nanoate::cli {

absl::Status Study(const Arguments& arguments, Console& console) {
  if (!arguments.server.empty() || !arguments.database.empty()) {
    console.Note(
        "a study uses a temporary database of its own, so that its chips do not fill yours");
  }
  ASSIGN_OR_RETURN(const StudyEntry* study, FindStudy(arguments.study));
  RETURN_IF_ERROR(MakeFolder(arguments.out));
  ASSIGN_OR_RETURN(const Client client, console.HostTemporary());
  Lab lab(client, console, arguments.samples != 0 ? arguments.samples : study->samples,
          arguments.circuits);
  ASSIGN_OR_RETURN(const Figures figures, study->run(lab));
  ASSIGN_OR_RETURN(const std::vector<std::string> files,
                   WriteFigures(study->name, figures, arguments.out));
  console.Print(Record().Add("study", study->name).Add("files", files),
                absl::StrCat(Tables(figures), "\nThe table, the CSV and the plots are in ",
                             arguments.out, "\n"));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
