// Tokens, and the log of changes.
#pragma once

#include <map>

#include "nanoate/v1/admin.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

absl::StatusOr<v1::Token> AddToken(Sql& sql, const v1::CreateTokenRequest& request,
                                   absl::string_view hash);
bool IsTokenInForce(Sql& sql, const std::string& name);
absl::StatusOr<v1::Token> RevokeToken(Sql& sql, const std::string& name);
absl::StatusOr<v1::ListTokensResponse> ListTokens(Sql& sql, const v1::ListTokensRequest& request);
// Revoked ones too.
std::map<std::string, v1::Token> TokensByHash(Sql& sql);

// Gives the change its id and its time.
void AddChange(Sql& sql, v1::Change change);
absl::StatusOr<v1::ListChangesResponse> ListChanges(Sql& sql,
                                                    const v1::ListChangesRequest& request);

}  // namespace nanoate::store
