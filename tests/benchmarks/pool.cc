#include <cmath>
#include <numeric>

#include "client/connection/calls.h"
#include "model/base/parallel.h"
#include "model/base/random.h"
#include "server/diagnosis/pool/message_passing.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

constexpr size_t kBatchLanes = CircuitBatch::kLanes;

// The same update as PassMessages, one circuit at a time.
void PassPlainly(CircuitBatch& batch, float step, float* beliefs) {
  const size_t size = batch.members.size() / kBatchLanes;
  const size_t states = batch.states;
  std::vector<float> chances(size);
  std::vector<float> forward((size + 1) * states);
  std::vector<float> backward(states);
  for (size_t lane = 0; lane < kBatchLanes; ++lane) {
    for (size_t j = 0; j < states; ++j)
      std::tie(forward[j], backward[j]) = std::pair(j == 0, batch.fits[j * kBatchLanes + lane]);
    for (size_t i = 0; i < size; ++i) {
      const float other =
          beliefs[batch.members[i * kBatchLanes + lane]] - batch.messages[i * kBatchLanes + lane];
      chances[i] = 1 / (1 + std::exp(-std::clamp(other, -25.0F, 14.0F)));
      for (size_t j = 0; j < states; ++j) {
        forward[(i + 1) * states + j] =
            forward[i * states + j] * (j + 1 < states ? 1 - chances[i] : 1) +
            (j > 0 ? forward[i * states + j - 1] * chances[i] : 0);
      }
    }
    for (size_t i = size; i-- > 0;) {
      float if_good = 1e-30F;
      float if_defective = 1e-30F;
      for (size_t j = 0; j < states; ++j) {
        const float one_more = backward[std::min(j + 1, states - 1)];
        if_good += forward[i * states + j] * backward[j];
        if_defective += forward[i * states + j] * one_more;
        backward[j] += (one_more - backward[j]) * chances[i];
      }
      float& message = batch.messages[i * kBatchLanes + lane];
      const float change =
          step * (std::clamp(std::log(if_defective / if_good), -12.0F, 12.0F) - message);
      message += change;
      beliefs[batch.members[i * kBatchLanes + lane]] += change;
    }
  }
}

MEASUREMENT(PoolMessagePassing, false) {
  Random random(1);
  std::vector<int32_t> order(10201);
  std::iota(order.begin(), order.end(), 0);
  std::vector<CircuitBatch> batches;
  for (int b = 0; b < 200; ++b) {
    random.Shuffle(order);
    batches.push_back({6,
                       {order.begin(), order.begin() + 101 * kBatchLanes},
                       std::vector<float>(101 * kBatchLanes),
                       std::vector<float>(6 * kBatchLanes)});
    for (size_t lane = 0; lane < kBatchLanes; ++lane)
      batches.back().fits[(3 + random.Below(3)) * kBatchLanes + lane] = 1;
  }
  const auto sweeps = [&](auto pass, std::vector<float>& beliefs) {
    std::vector<CircuitBatch> own = batches;
    return Seconds(
        [&] {
          for (CircuitBatch& batch : own) pass(batch, 0.1F, beliefs.data());
        },
        5);
  };
  std::vector<float> ours(order.size(), -3.2F);
  std::vector<float> plain = ours;
  counters["times_faster_than_scalar"] = sweeps(PassPlainly, plain) / sweeps(PassMessages, ours);
  counters["difference_in_a_belief"] = std::abs(ours[0] - plain[0]);

  const v1::Fabric fabric = PoolFabric(10201, 101, 4);
  WithThreads(1, [&] {
    counters["section_seconds"] = Seconds([&] { PlayTest(fabric, *Sim(fabric, "component=0.1")); });
  });
}

// A server that starts anew just before the last step.
MEASUREMENT(PoolResumed, false) {
  const v1::Fabric fabric = PoolFabric(500'000, 101, 4);
  Service service;
  const uint64_t steps = service.Run("whole", fabric, *Sim(fabric, "component=0.1")).steps_done();
  const auto chip = Sim(fabric, "component=0.1");
  const auto ask =
      Proto<v1::GetStepRequest>(absl::StrCat("run_id: ", service.Begin("resumed", fabric).id()));
  counters["run_seconds"] = Seconds([&] {
    v1::SubmitObservationRequest answer;
    answer.set_run_id(ask.run_id());
    for (v1::Step step = Must(service.client().Call<v1::GetStepResponse>(ask)).step();
         step.sequence() + 1 < steps;) {
      answer.mutable_observation()->set_sequence(step.sequence());
      answer.mutable_observation()->set_data(Must(chip->Apply(step)));
      step = Must(service.client().Call<v1::SubmitObservationResponse>(answer)).step();
    }
  });
  service.Restart();
  counters["resume_over_run"] =
      Seconds([&] { Must(service.client().Call<v1::GetStepResponse>(ask)); }) /
      counters["run_seconds"];
}

MEASUREMENT(PoolOfAMillion, false) {
  const WorkFolder work;
  const Finished one =
      work.Ok("test a --sim component=0.1 --fabric " + work.Add(PoolFabric(10201, 101, 4)));
  const Finished all = work.Measure("test b --sim component=0.1 --fabric " +
                                    work.Add(PoolFabric(1'000'000, 101, 4)));
  counters["time_a_component_ratio"] = all.seconds / 1e6 / (one.seconds / 10201);
  counters["MB"] = all.peak_megabytes;
}

}  // namespace
}  // namespace nanoate
