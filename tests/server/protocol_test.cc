// The promises of the protos, over a real connection.
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/grpcpp.h>

#include "client/simulator/tester.h"
#include "nanoate/v1/chip.pb.h"
#include "nanoate/v1/run.grpc.pb.h"
#include "storage/database.h"
#include "storage/stores/run_store.h"
#include "tests/support/circuits.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

class Protocol : public testing::Test {
 protected:
  v1::GetStepResponse Waiting() { return Must(RPC(service_, GetStep, "run_id: 1")); }

  absl::StatusOr<v1::SubmitObservationResponse> Submit(uint64_t sequence, const std::string& data) {
    v1::SubmitObservationRequest request;
    request.set_run_id(1);
    request.mutable_observation()->set_sequence(sequence);
    request.mutable_observation()->set_data(data);
    return service_.client().Call<v1::SubmitObservationResponse>(request);
  }

  v1::SubmitObservationResponse Answer(const v1::Step& step) {
    return Must(Submit(step.sequence(), Must(chip_->Apply(step))));
  }

  // The first response to a request of a service whose stubs we do not have.
  std::string Raw(const std::string& method, const std::string& request) {
    grpc::GenericStub stub(
        grpc::CreateChannel(service_.address(), grpc::InsecureChannelCredentials()));
    grpc::ClientContext context;
    grpc::CompletionQueue queue;
    const grpc::Slice slice(request);
    const auto call = stub.PrepareUnaryCall(&context, method, grpc::ByteBuffer(&slice, 1), &queue);
    grpc::ByteBuffer response;
    grpc::Status status;
    call->StartCall();
    call->Finish(&response, &status, this);
    void* tag = nullptr;
    bool ok = false;
    queue.Next(&tag, &ok);
    grpc::Slice whole;
    EXPECT_TRUE(status.ok() && response.DumpToSingleSlice(&whole).ok()) << status.error_message();
    return {whole.begin(), whole.end()};
  }

  Service service_;
  v1::Fabric fabric_ = PlaFabric(40, 7, 7, 3);
  std::unique_ptr<SimChip> chip_ = Sim(fabric_, "open=0.1,closed=0.1,line=0.05");
  v1::Run run_ = service_.Begin("c", fabric_);
};

TEST_F(Protocol, AnswersHealthChecksAndReflection) {
  EXPECT_EQ(Raw("/grpc.health.v1.Health/Check", ""), "\x08\x01");  // SERVING
  EXPECT_THAT(Raw("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", "\x3A\x01*"),
              HasSubstr("nanoate.v1.RunService"));
}

TEST_F(Protocol, GeneratedStubsDriveARunToTheSameMapAsTheStream) {
  const auto stub = v1::RunService::NewStub(
      grpc::CreateChannel(service_.address(), grpc::InsecureChannelCredentials()));
  v1::SubmitObservationRequest request;
  v1::SubmitObservationResponse reply;
  request.set_run_id(run_.id());
  for (*reply.mutable_step() = Waiting().step(); reply.has_step();) {
    request.mutable_observation()->set_sequence(reply.step().sequence());
    request.mutable_observation()->set_data(Must(chip_->Apply(reply.step())));
    grpc::ClientContext context;
    ASSERT_TRUE(stub->SubmitObservation(&context, request, &reply).ok());
  }
  EXPECT_EQ(reply.run().state(), v1::RUN_STATE_DONE);
  EXPECT_EQ(service_.Run("c", fabric_, *chip_).test().defect_map_version(), 2);
  EXPECT_TRUE(service_.Defects("c", 1).codes() == service_.Defects("c", 2).codes());
}

TEST_F(Protocol, RepeatsAreHarmlessAndWrongAnswersChangeNothing) {
  const v1::Step first = Waiting().step();
  const std::string data = Must(chip_->Apply(first));
  const std::string second = Answer(first).step().SerializeAsString();
  EXPECT_EQ(Answer(first).step().SerializeAsString(), second);
  EXPECT_TRUE(IsInvalid(Submit(1, data + "x"), "but step 1 needs"));
  EXPECT_TRUE(Fails(Submit(2, data), Code::kFailedPrecondition, "step 1, not 2"));
  EXPECT_TRUE(
      Fails(Submit(0, std::string(data.size(), 'x')), Code::kFailedPrecondition, "other data"));
  EXPECT_EQ(Waiting().step().SerializeAsString(), second);

  Must(DriveRun(service_.client(), 1, *chip_, Job()));
  EXPECT_FALSE(Answer(first).has_step());
  EXPECT_EQ(Must(call::GetDefectMap(service_.client(), "c")).version(), 1);
  EXPECT_TRUE(service_.Defects("c").codes() == PlayTest(fabric_, *chip_).outcome.defects->codes());
}

TEST_F(Protocol, ARunGoesOnAfterARestartAtEveryStep) {
  v1::SubmitObservationResponse reply;
  for (*reply.mutable_step() = Waiting().step(); reply.has_step(); reply = Answer(reply.step())) {
    service_.Restart();
    ASSERT_EQ(service_.Begin("c", fabric_).steps_done(), reply.step().sequence());
  }
  EXPECT_TRUE(service_.Defects("c").codes() == PlayTest(fabric_, *chip_).outcome.defects->codes());
}

TEST_F(Protocol, AnotherSimulatedChipDoesNotResumeARun) {
  Answer(Waiting().step());
  EXPECT_EQ(Must(call::CreateRun(service_.client(), "c", "", {}, "other")).id(), 2);
}

TEST_F(Protocol, ACancelledRunTakesNoMore) {
  const v1::Step step = Waiting().step();
  EXPECT_EQ(Must(RPC(service_, CancelRun, "run_id: 1")).run().state(), v1::RUN_STATE_CANCELLED);
  EXPECT_TRUE(RPC(service_, CancelRun, "run_id: 1").ok());
  EXPECT_TRUE(Fails(Submit(0, Must(chip_->Apply(step))), Code::kFailedPrecondition, "cancelled"));
  EXPECT_FALSE(Waiting().has_step());
}

TEST_F(Protocol, UsesTheUsualStatusCodes) {
  EXPECT_TRUE(Fails(RPC(service_, GetStep, "run_id: 9"), Code::kNotFound));
  EXPECT_TRUE(Fails(RPC(service_, GetFabric, "name: 'x\\'; DROP TABLE runs'"), Code::kNotFound));
  EXPECT_TRUE(
      Fails(RPC(service_, GetDefectMap, "chip: 'c'"), Code::kNotFound, "run: nanoate test"));
  EXPECT_TRUE(Fails(service_.Map("c", LoadExample("adder4.blif")), Code::kFailedPrecondition));
  EXPECT_TRUE(IsInvalid(RPC(service_, CreateRun, "chip: 'c' spec {test {strategy: 'x'}}"), "scan"));
  EXPECT_TRUE(IsInvalid(RPC(service_, CreateRun, "chip: 'a\\nb'"), "control characters"));
  EXPECT_TRUE(IsInvalid(RPC(service_, ListRuns, "page_token: 'x'"), "page_token"));
  fabric_.mutable_pla()->set_blocks(41);
  EXPECT_TRUE(Fails(call::CreateFabric(service_.client(), fabric_), Code::kAlreadyExists));
}

TEST_F(Protocol, ListsComeInPages) {
  for (const char* name : {"d", "e", "f", "g"}) service_.Begin(name, fabric_);
  std::string pages;
  std::string token;
  do {
    const auto page = Must(RPC(service_, ListChips, "page_size: 2 page_token: '" + token + "'"));
    for (const v1::Chip& chip : page.chips()) pages += chip.name();
    pages += ' ';
    token = page.next_page_token();
  } while (!token.empty());
  EXPECT_EQ(pages, "cd ef g ");
}

TEST_F(Protocol, ReadsAWindowOfAMap) {
  service_.Run("c", fabric_, *chip_);
  const std::vector<uint8_t> all = service_.Defects("c").codes();
  EXPECT_EQ(Must(RPC(service_, ReadDefectMap, "chip: 'c' first_site: 87 site_count: 200")).states(),
            std::string(all.begin() + 87, all.begin() + 287));
  EXPECT_TRUE(Fails(RPC(service_, ReadDefectMap, "chip: 'c' first_site: 3479 site_count: 2"),
                    Code::kOutOfRange));
}

TEST_F(Protocol, ADeadlineStopsAMappingAndStoresNothing) {
  service_.Run("c", fabric_, *chip_);
  const ScratchFolder folder = Must(ScratchFolder::Create());
  Must(WriteFile(folder / "abc", "#!/bin/sh\nexec sleep 3600\n"));
  ASSERT_EQ(chmod((folder / "abc").c_str(), 0700), 0);
  setenv("NANOATE_ABC", (folder / "abc").c_str(), 1);
  v1::MappingSpec spec;
  spec.set_chip("c");
  spec.set_circuit_id(service_.Upload(LoadExample("adder4.blif")));
  const Client hasty = service_.client().WithTimeout(std::chrono::milliseconds(200));
  EXPECT_TRUE(Fails(call::Map(hasty, spec, Job()), Code::kDeadlineExceeded));
  service_.Restart();  // Returns only once the handler has.
  unsetenv("NANOATE_ABC");
  EXPECT_EQ(Must(RPC(service_, ListMappings, "")).mappings_size(), 0);
}

TEST(Replay, ARunThatCannotBeReplayedBeginsAgain) {
  Service service;
  const v1::Fabric fabric = MeshFabric(8, 8, 3);
  const auto chip = Sim(fabric, "block=0.2");
  service.Run("whole", fabric, *chip);
  const uint64_t id = service.Begin("c", fabric, "test {strategy: 'comparator'}").id();
  v1::SubmitObservationRequest stale;
  stale.set_run_id(id);
  stale.mutable_observation()->set_data(
      Must(chip->Apply(Must(RPC(service, GetStep, absl::StrCat("run_id: ", id))).step())));
  // As if another version had planned that step for the default strategy.
  Must(Must(Database::Open(service.database(), {}))->Write([&](Sql& sql) {
    v1::Run run = Must(store::GetRun(sql, id));
    run.mutable_spec()->mutable_test()->set_strategy("adaptive");
    store::UpdateRun(sql, run);
  }));
  service.Restart();
  EXPECT_EQ(Must(service.client().Call<v1::SubmitObservationResponse>(stale)).step().sequence(), 1);
  service.Restart();
  const v1::Run run = Must(DriveRun(service.client(), id, *chip, Job()));
  // A default run on so small a chip also warns of its weak bound.
  EXPECT_THAT(run.warnings(), testing::ElementsAre(testing::HasSubstr("began again"),
                                                   testing::HasSubstr("--escape-rate")));
  EXPECT_EQ(service.Defects("c").codes(), service.Defects("whole").codes());
}

}  // namespace
}  // namespace nanoate
