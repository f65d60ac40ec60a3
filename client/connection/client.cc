#include "client/connection/client.h"

#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/impl/codegen/proto_utils.h>

#include <atomic>
#include <thread>
#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "model/base/address.h"
#include "model/base/file.h"
#include "model/base/reason.h"

namespace nanoate {
namespace {

using google::protobuf::Message;
using google::protobuf::MethodDescriptor;
using Stub = grpc::TemplatedGenericStub<Message, Message>;

// Null if the message is the request of no RPC.
const MethodDescriptor* MethodOf(const Message& request) {
  const google::protobuf::FileDescriptor& file = *request.GetDescriptor()->file();
  for (int s = 0; s < file.service_count(); ++s) {
    for (int m = 0; m < file.service(s)->method_count(); ++m) {
      const MethodDescriptor* method = file.service(s)->method(m);
      if (method->input_type() == request.GetDescriptor()) return method;
    }
  }
  return nullptr;
}

std::string PathOf(const MethodDescriptor* method) {
  if (method == nullptr) return "/unknown";
  return absl::StrCat("/", method->service()->full_name(), "/", method->name());
}

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> Secure(const Address& address,
                                                                 const Credentials& given) {
  if (!std::ranges::all_of(given.token, absl::ascii_isgraph))
    return Invalid("that is not a token; they look like nat_0123...");
  if (given.certificate.empty() != given.key.empty())
    return Invalid("a client's certificate and its key go together");
  if (!given.tls && given.authority.empty() && given.key.empty()) {
    if (given.token.empty() || address.IsLoopback() || given.insecure)
      return grpc::InsecureChannelCredentials();
    return Invalid("refusing to send a token to ", address.host,
                   " without TLS; say --tls or --tls-ca, or else --insecure");
  }
  grpc::SslCredentialsOptions tls;
  for (const auto& [path, pem] : {std::pair(&given.authority, &tls.pem_root_certs),
                                  {&given.certificate, &tls.pem_cert_chain},
                                  {&given.key, &tls.pem_private_key}}) {
    if (path->empty()) continue;
    ASSIGN_OR_RETURN(*pem, ReadPem(*path));
  }
  return grpc::SslCredentials(tls);
}

// The call may have taken effect or not, and another try may succeed. gRPC has several names for a
// connection that breaks.
bool IsWorthRepeating(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsCancelled(status) || absl::IsUnknown(status) ||
         ReasonOf(status) == v1::ERROR_REASON_DATABASE_LOCKED ||
         ReasonOf(status) == v1::ERROR_REASON_RUN_CHANGED;
}

}  // namespace

struct Client::Servers {
  std::vector<std::shared_ptr<grpc::Channel>> channels;
  std::atomic<size_t> current = 0;
  std::atomic<bool> answered = false;  // One of them has, at some time.
};

// One call, which waits for each of its operations in turn.
class Client::Exchange : public Stream {
 public:
  explicit Exchange(const Client& client)
      : servers_(client.servers_), stub_(servers_->channels[servers_->current]) {
    if (!client.token_.empty()) context_.AddMetadata("authorization", "Bearer " + client.token_);
    if (client.timeout_.count() > 0) {
      context_.set_deadline(std::chrono::system_clock::now() + client.timeout_);
    }
  }

  ~Exchange() override {
    if (stream_ != nullptr && !finished_) {
      context_.TryCancel();
      Exchange::Finish().IgnoreError();
    }
    queue_.Shutdown();
    Wait();
  }

  absl::Status Unary(const MethodDescriptor* method, const Message& request, Message& response) {
    const auto call = stub_.PrepareUnaryCall(&context_, PathOf(method), request, &queue_);
    call->StartCall();
    call->Finish(&response, &status_, this);
    Wait();
    return Result();
  }

  void Begin(const MethodDescriptor* method, const Message& request) {
    stream_ = stub_.PrepareCall(&context_, PathOf(method), &queue_);
    stream_->StartCall(this);
    writing_ = Wait();
    Write(request);
    if (method == nullptr || !method->client_streaming()) EndWrites();
  }

  bool Write(const Message& request) override {
    if (!writing_) return false;
    stream_->Write(request, this);
    return writing_ = Wait();
  }

  bool Read(Message& response) override {
    stream_->Read(&response, this);
    const bool read = Wait();
    if (read) servers_->answered = true;
    return read;
  }

  absl::Status Finish() override {
    EndWrites();
    if (!std::exchange(finished_, true)) {
      stream_->Finish(&status_, this);
      Wait();
    }
    return Result();
  }

 private:
  bool Wait() {
    void* tag = nullptr;
    bool ok = false;
    return queue_.Next(&tag, &ok) && ok;
  }

  void EndWrites() {
    if (!std::exchange(writing_, false)) return;
    stream_->WritesDone(this);
    Wait();
  }

  absl::Status Result() const {
    if (status_.ok()) servers_->answered = true;
    return WithErrorDetails(
        {static_cast<absl::StatusCode>(status_.error_code()), status_.error_message()},
        status_.error_details());
  }

  const std::shared_ptr<Servers> servers_;
  Stub stub_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientAsyncReaderWriter<Message, Message>> stream_;
  grpc::Status status_;
  bool writing_ = false;
  bool finished_ = false;
};

Client::Client(std::shared_ptr<grpc::Channel> channel) : servers_(std::make_shared<Servers>()) {
  servers_->channels.push_back(std::move(channel));
}

absl::StatusOr<Client> Client::Connect(const std::string& address, const Credentials& credentials) {
  grpc::ChannelArguments arguments;
  // A tester's server is never behind a web proxy.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);  // Each client has its own connection.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  // A host that has gone sends nothing, so it is noticed by time: 5 s to connect, 25 s in a call.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 5000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 10'000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 15'000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  Client client(nullptr);
  client.servers_->channels.clear();
  for (const absl::string_view word : absl::StrSplit(address, ',')) {
    const std::string one(absl::StripAsciiWhitespace(word));
    ASSIGN_OR_RETURN(const Address parsed, ParseAddress(one));
    ASSIGN_OR_RETURN(const auto secured, Secure(parsed, credentials));
    client.servers_->channels.push_back(grpc::CreateCustomChannel(one, secured, arguments));
  }
  client.token_ = credentials.token;
  return client;
}

Client Client::WithTimeout(std::chrono::milliseconds timeout) const {
  Client client = *this;
  client.timeout_ = timeout;
  return client;
}

absl::Status Client::Call(const Message& request, Message& response) const {
  const MethodDescriptor* method = MethodOf(request);
  if (method == nullptr || method->output_type() != response.GetDescriptor()) {
    return Internal("no RPC answers ", request.GetTypeName(), " with ", response.GetTypeName());
  }
  return WithFailover(
      [&](const Client& client) { return Exchange(client).Unary(method, request, response); });
}

absl::Status Client::WithFailover(const std::function<absl::Status(const Client&)>& attempt,
                                  const Job& job) const {
  using Clock = std::chrono::steady_clock;
  const size_t count = servers_->channels.size();
  if (count == 1) return attempt(*this);
  const std::chrono::milliseconds patience =
      timeout_.count() > 0 ? timeout_ : std::chrono::minutes(1);
  Clock::time_point last_answer = Clock::now();
  for (size_t failures = 1;; ++failures) {
    size_t chosen = servers_->current;
    Client single = *this;
    single.servers_ = Client(servers_->channels[chosen]).servers_;
    absl::Status status = attempt(single);
    if (single.servers_->answered) last_answer = Clock::now();
    if (single.servers_->answered || ReasonOf(status) != v1::ERROR_REASON_UNSPECIFIED ||
        !IsWorthRepeating(status))
      servers_->answered = true;
    if (!IsWorthRepeating(status) || !job.Check().ok() || Clock::now() - last_answer > patience)
      return status;
    servers_->current.compare_exchange_strong(chosen, (chosen + 1) % count);
    if (failures % count != 0) continue;
    // Addresses at which nobody has ever answered are more likely wrong than down.
    if (!servers_->answered) return status;
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    // gRPC notices that a server is back only while a thread waits for that.
    for (const auto& channel : servers_->channels)
      channel->WaitForStateChange(channel->GetState(true),
                                  std::chrono::system_clock::now() + std::chrono::milliseconds(10));
  }
}

std::unique_ptr<Stream> Client::Open(const Message& request) const {
  auto exchange = std::make_unique<Exchange>(*this);
  exchange->Begin(MethodOf(request), request);
  return exchange;
}

}  // namespace nanoate
