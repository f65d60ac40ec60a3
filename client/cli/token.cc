#include "absl/strings/ascii.h"
#include "client/cli/commands.h"
#include "model/base/text.h"
#include "nanoate/v1/admin.pb.h"

namespace nanoate::cli {
namespace {

Record TokenRecord(const v1::Token& token) {
  Record record;
  record.Add("name", token.name()).Add("role", EnumWord(v1::Role_Name(token.role()), "ROLE_"));
  record.Add("created", token.create_time());
  if (token.has_revoke_time()) record.Add("revoked", token.revoke_time());
  return record;
}

}  // namespace

absl::Status TokenCreate(const Arguments& arguments, Console& console) {
  v1::Role role{};
  if (!v1::Role_Parse("ROLE_" + absl::AsciiStrToUpper(arguments.role), &role)) {
    return Invalid("--role ", Quote(arguments.role), " is not viewer, tester or admin");
  }
  v1::CreateTokenRequest request;
  request.set_name(arguments.name);
  request.set_role(role);
  ASSIGN_OR_RETURN(const Client client, console.Connect(Console::kCreate));
  // It comes into force only once its secret has been written.
  request.set_validate_only(true);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::CreateTokenResponse>(request));
  console.Note("keep this token; it is not shown again");
  console.Print(TokenRecord(response.token()).Add("token", response.secret()),
                response.secret() + "\n");
  if (!response.pending()) return absl::OkStatus();
  RETURN_IF_ERROR(At("no token was made", console.output()));
  request.set_validate_only(false);
  request.set_secret(response.secret());
  return At("the token is not in force", client.Call<v1::CreateTokenResponse>(request).status());
}

absl::Status TokenList(const Arguments& /*arguments*/, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListTokensResponse>(v1::ListTokensRequest()));
  std::vector<Record> records;
  for (const v1::Token& token : list.tokens()) records.push_back(TokenRecord(token));
  console.Print(Record().Add("tokens", records));
  return absl::OkStatus();
}

absl::Status TokenRevoke(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::RevokeTokenRequest request;
  request.set_name(arguments.name);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::RevokeTokenResponse>(request));
  console.Print(TokenRecord(response.token()));
  return absl::OkStatus();
}

absl::Status Changes(const Arguments& /*arguments*/, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListChangesResponse>(v1::ListChangesRequest()));
  std::vector<Record> records;
  for (const v1::Change& change : list.changes()) {
    records.emplace_back().Add("time", change.time()).Add("who", change.who());
    records.back().Add("method", change.method()).Add("request", change.request());
  }
  console.Print(Record().Add("changes", records));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
