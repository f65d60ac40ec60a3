#include "server/rpc/reflection_limit.h"

#include <grpcpp/grpcpp.h>
#include <list>
#include <mutex>
#include "absl/strings/match.h"
#include "model/base/limits.h"

namespace nanoate::rpc {
namespace {

struct ReflectionStreams {
  std::mutex mutex;
  std::list<grpc_call*> open;  // The oldest first. Guarded by mutex.
};

// Lasts as long as its call.
class ReflectionStream : public grpc::experimental::Interceptor {
 public:
  ReflectionStream(std::shared_ptr<ReflectionStreams> all, grpc::ServerContextBase& context)
      : all_(std::move(all)), context_(context) {}

  ~ReflectionStream() override {
    const std::scoped_lock lock(all_->mutex);
    all_->open.remove(call_);
  }

  void Intercept(grpc::experimental::InterceptorBatchMethods* methods) override {
    if (methods->QueryInterceptionHookPoint(
            grpc::experimental::InterceptionHookPoints::POST_RECV_INITIAL_METADATA))
      Enter();
    methods->Proceed();
  }

 private:
  void Enter() {
    const std::scoped_lock lock(all_->mutex);
    all_->open.push_back(call_ = context_.c_call());
    if (all_->open.size() <= limits::kReflectionStreams) return;
    grpc_call_cancel_with_status(all_->open.front(), GRPC_STATUS_RESOURCE_EXHAUSTED,
                                 "too many reflection streams", nullptr);
    all_->open.pop_front();
  }

  const std::shared_ptr<ReflectionStreams> all_;
  grpc::ServerContextBase& context_;  // It has its call only after we were made.
  grpc_call* call_ = nullptr;
};

class ReflectionWatcher : public grpc::experimental::ServerInterceptorFactoryInterface {
 public:
  grpc::experimental::Interceptor* CreateServerInterceptor(
      grpc::experimental::ServerRpcInfo* info) override {
    if (info->method() == nullptr || !absl::StartsWith(info->method(), "/grpc.reflection."))
      return nullptr;
    return new ReflectionStream(all_, *info->server_context());
  }

 private:
  const std::shared_ptr<ReflectionStreams> all_ = std::make_shared<ReflectionStreams>();
};

}  // namespace

void LimitReflection(grpc::ServerBuilder& builder) {
  std::vector<std::unique_ptr<grpc::experimental::ServerInterceptorFactoryInterface>> factories;
  factories.push_back(std::make_unique<ReflectionWatcher>());
  builder.experimental().SetInterceptorCreators(std::move(factories));
}

}  // namespace nanoate::rpc
