#include "server/rpc/access.h"

#include <openssl/rand.h>
#include <openssl/sha.h>

#include "absl/strings/escaping.h"
#include "model/base/text.h"
#include "storage/admin_store.h"

namespace nanoate {
namespace {

std::string RoleWord(v1::Role role) { return EnumWord(v1::Role_Name(role), "ROLE_"); }

}  // namespace

// A secret has 256 random bits, so a slow hash would add nothing.
std::string Access::Hash(absl::string_view secret) {
  if (secret.empty()) return "";
  std::string hash(SHA256_DIGEST_LENGTH, '\0');
  SHA256(reinterpret_cast<const uint8_t*>(secret.data()), secret.size(),
         reinterpret_cast<uint8_t*>(hash.data()));
  return hash;
}

absl::Status Access::Refresh() {
  const auto now = std::chrono::steady_clock::now();
  if (now < fresh_until_) return absl::OkStatus();
  return database_.Read([&](Sql& sql) {
    tokens_ = store::TokensByHash(sql);
    fresh_until_ = now + std::chrono::milliseconds(20);
  });
}

void Access::Forget() {
  const std::scoped_lock lock(mutex_);
  fresh_until_ = {};
}

absl::StatusOr<bool> Access::NeedsTokens() {
  const std::scoped_lock lock(mutex_);
  RETURN_IF_ERROR(Refresh());
  return !tokens_.empty();
}

absl::StatusOr<std::string> Access::Admit(const std::string& hash, v1::Role needed) {
  if (!enforced_) return "";
  const std::scoped_lock lock(mutex_);
  RETURN_IF_ERROR(Refresh());
  if (tokens_.empty()) return "";
  if (hash.empty())
    return absl::UnauthenticatedError("this server wants a token; set NANOATE_TOKEN");
  const auto found = tokens_.find(hash);
  if (found == tokens_.end() || found->second.has_revoke_time()) {
    return absl::UnauthenticatedError("the token is unknown, or has been revoked");
  }
  const v1::Token& token = found->second;
  if (token.role() >= needed) return token.name();
  return absl::PermissionDeniedError(absl::StrCat("this needs the role ", RoleWord(needed),
                                                  ", and token ", Quote(token.name()),
                                                  " has the role ", RoleWord(token.role())));
}

absl::StatusOr<v1::CreateTokenResponse> Access::Create(const v1::CreateTokenRequest& request) {
  std::string bytes(32, '\0');
  if (RAND_bytes(reinterpret_cast<uint8_t*>(bytes.data()), static_cast<int>(bytes.size())) != 1) {
    return Internal("the system gave no random numbers");
  }
  v1::CreateTokenResponse response;
  response.set_secret("nat_" + absl::BytesToHexString(bytes));
  ASSIGN_OR_RETURN(*response.mutable_token(), database_.Write([&](Sql& sql) {
    return store::AddToken(sql, request, Hash(response.secret()));
  }));
  Forget();
  return response;
}

absl::StatusOr<v1::Token> Access::Revoke(const std::string& name) {
  absl::StatusOr<v1::Token> token =
      database_.Write([&](Sql& sql) { return store::RevokeToken(sql, name); });
  Forget();
  return token;
}

}  // namespace nanoate
