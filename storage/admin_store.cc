#include "storage/admin_store.h"

#include "model/base/text.h"
#include "storage/records.h"

namespace nanoate::store {

absl::StatusOr<v1::Token> AddToken(Sql& sql, const v1::CreateTokenRequest& request,
                                   absl::string_view hash) {
  RETURN_IF_ERROR(CheckName("token", request.name()));
  if (request.role() == v1::ROLE_UNSPECIFIED || !v1::Role_IsValid(request.role())) {
    return Invalid("a token needs a role: viewer, tester or admin");
  }
  v1::Token token;
  token.set_name(request.name());
  token.set_role(request.role());
  *token.mutable_create_time() = Now();
  if (sql.Execute("INSERT OR IGNORE INTO tokens (name, hash, body) VALUES (?, ?, ?)", token.name(),
                  Blob{hash}, token) == 1)
    return token;
  return absl::AlreadyExistsError(
      absl::StrCat("there is a token ", Quote(token.name()),
                   " already; a name is never used twice, so that the log of changes stays clear"));
}

absl::StatusOr<v1::Token> RevokeToken(Sql& sql, const std::string& name) {
  Rows row = sql.Query("SELECT body FROM tokens WHERE name = ?", name);
  if (!row.Next()) return NotFound("there is no token of that name");
  auto token = row.Parsed<v1::Token>(0);
  if (!token.has_revoke_time()) *token.mutable_revoke_time() = Now();
  sql.Execute("UPDATE tokens SET body = ? WHERE name = ?", token, name);
  return token;
}

absl::StatusOr<v1::ListTokensResponse> ListTokens(Sql& sql, const v1::ListTokensRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListTokensResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body FROM tokens WHERE id > ? ORDER BY id", page.after()),
                *response.mutable_tokens()));
  return response;
}

std::map<std::string, v1::Token> TokensByHash(Sql& sql) {
  std::map<std::string, v1::Token> tokens;
  for (Rows rows = sql.Query("SELECT hash, body FROM tokens"); rows.Next();) {
    tokens[std::string(rows.Bytes(0))] = rows.Parsed<v1::Token>(1);
  }
  return tokens;
}

void AddChange(Sql& sql, v1::Change change) {
  change.set_id(1 + sql.Integer("SELECT max(id) FROM changes"));
  *change.mutable_time() = Now();
  sql.Execute("INSERT INTO changes VALUES (?, ?)", change.id(), change);
}

absl::StatusOr<v1::ListChangesResponse> ListChanges(Sql& sql,
                                                    const v1::ListChangesRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListChangesResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body FROM changes WHERE id > ? ORDER BY id", page.after()),
                *response.mutable_changes()));
  return response;
}

}  // namespace nanoate::store
