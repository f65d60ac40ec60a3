#include "server/service/access.h"

#include <openssl/rand.h>
#include <openssl/sha.h>

#include "absl/strings/escaping.h"
#include "model/base/text.h"
#include "storage/stores/admin_store.h"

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

absl::Status Access::Refresh(bool for_unknown_token) {
  const auto now = std::chrono::steady_clock::now();
  const bool announced = database_.signals_cross_processes() && !for_unknown_token;
  if (watch_.Wait({})) read_at_ = {};
  if (now < read_at_ + std::chrono::milliseconds(announced ? 500 : 20)) return absl::OkStatus();
  return database_.Read([&](Sql& sql) {
    tokens_ = store::TokensByHash(sql);
    read_at_ = now;
  });
}

absl::StatusOr<bool> Access::NeedsTokens() {
  const std::scoped_lock lock(mutex_);
  RETURN_IF_ERROR(Refresh());
  return !tokens_.empty();
}

absl::StatusOr<store::Caller> Access::Admit(const std::string& hash, v1::Role needed) {
  if (!enforced_) return store::Caller();
  const std::scoped_lock lock(mutex_);
  RETURN_IF_ERROR(Refresh(!hash.empty() && !tokens_.contains(hash)));
  if (tokens_.empty()) return store::Caller();
  if (hash.empty())
    return absl::UnauthenticatedError("this server wants a token; set NANOATE_TOKEN");
  const auto found = tokens_.find(hash);
  if (found == tokens_.end() || found->second.has_revoke_time()) {
    return absl::UnauthenticatedError("the token is unknown, or has been revoked");
  }
  const v1::Token& token = found->second;
  if (token.role() >= needed) return store::Caller{token.name(), token.role() == v1::ROLE_ADMIN};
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
  if (const std::string& given = request.secret(); !given.empty()) {
    if (given.size() != response.secret().size() || !given.starts_with("nat_") ||
        given.find_first_not_of("0123456789abcdef", 4) != std::string::npos)
      return Invalid("the secret did not come from CreateToken");
    response.set_secret(given);
  }
  response.set_pending(request.validate_only());
  ASSIGN_OR_RETURN(*response.mutable_token(), database_.Write([&](Sql& sql) {
    return store::AddToken(sql, request, Hash(response.secret()));
  }));
  return response;
}

absl::StatusOr<v1::Token> Access::Revoke(const std::string& name) {
  return database_.Write([&](Sql& sql) { return store::RevokeToken(sql, name); });
}

}  // namespace nanoate
