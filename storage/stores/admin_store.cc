#include "storage/stores/admin_store.h"

#include "model/base/text.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"

namespace nanoate::store {

absl::StatusOr<v1::Token> AddToken(Sql& sql, const v1::CreateTokenRequest& request,
                                   absl::string_view hash) {
  RETURN_IF_ERROR(CheckName("token", request.name()));
  if (request.role() == v1::ROLE_UNSPECIFIED || !v1::Role_IsValid(request.role()))
    return Invalid("a token needs a role: viewer, tester or admin");
  v1::Token token;
  token.set_name(request.name());
  token.set_role(request.role());
  *token.mutable_create_time() = Now();
  if (!request.validate_only()) {
    sql.Execute("INSERT INTO tokens (name, hash, body) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
                token.name(), Blob{hash}, token);
    sql.Announce(kTokensTopic);
  }
  Rows stored = sql.Query("SELECT hash, body FROM tokens WHERE name = ?", token.name());
  if (!stored.Next()) {
    if (request.validate_only()) return token;
    return absl::AlreadyExistsError("another token has that secret");
  }
  if (auto known = stored.Parsed<v1::Token>(1);
      stored.Bytes(0) == hash && known.role() == token.role())
    return known;
  return absl::AlreadyExistsError(
      absl::StrCat("there is a token ", Quote(token.name()),
                   " already; a name is never used twice, so that the log of changes stays clear"));
}

bool IsTokenInForce(Sql& sql, const std::string& name) {
  Rows row = sql.Query("SELECT body FROM tokens WHERE name = ?", name);
  return row.Next() && !row.Parsed<v1::Token>(0).has_revoke_time();
}

absl::StatusOr<v1::Token> RevokeToken(Sql& sql, const std::string& name) {
  Rows row = sql.Query("SELECT body FROM tokens WHERE name = ?", name);
  if (!row.Next()) return NotFound("there is no token of that name");
  auto token = row.Parsed<v1::Token>(0);
  if (!token.has_revoke_time()) *token.mutable_revoke_time() = Now();
  sql.Execute("UPDATE tokens SET body = ? WHERE name = ?", token, name);
  sql.Announce(kTokensTopic);
  return token;
}

absl::StatusOr<v1::ListTokensResponse> ListTokens(Sql& sql, const v1::ListTokensRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListTokensResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body FROM tokens WHERE id > ? ORDER BY id LIMIT ?",
                          page.after(), page.rows()),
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
  change.set_id(sql.NextId("changes"));
  *change.mutable_time() = Now();
  sql.Execute("INSERT INTO changes VALUES (?, ?)", change.id(), change);
}

absl::StatusOr<v1::ListChangesResponse> ListChanges(Sql& sql,
                                                    const v1::ListChangesRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListChangesResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body FROM changes WHERE id > ? ORDER BY id LIMIT ?",
                          page.after(), page.rows()),
                *response.mutable_changes()));
  return response;
}

}  // namespace nanoate::store
