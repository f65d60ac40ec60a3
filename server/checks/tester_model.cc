// Estimates a tester's misread rate from the votes of repeated reads, and from that the margin by
// which a reading must lead.
//
// A vote against its majority is a misread, or a fault that comes and goes. The two are told apart
// by how the dissent is spread; see Add.
//
// Invariant: the bound on escapes rests on an upper bound of the rate that readings bear out, never
// on a guess.
#include "server/checks/tester_model.h"

#include <algorithm>
#include <cmath>

#include "server/checks/statistics.h"

namespace nanoate {
namespace {

// A new attempt reckons with this much more noise than the bound, so that it seldom begins again.
constexpr double kSlackOfAdvice = 1.2;
// The misreads of one direction get a bound of their own once there are this many.
constexpr double kMisreadsOfSide = 3;
// Less dissent than this never makes a tester hopeless.
constexpr double kLeastHopelessDissent = 20;
// Two reads disagree at twice the misread rate. This leaves some room above that.
constexpr double kDisagreementsOfMisread = 2.5;
// The chance that an intermittent fault hides falls too slowly to reach the escape rate itself, and
// may be this many times as high. By default that makes a margin of 9.
constexpr double kIntermittentAllowance = 2000;
constexpr int kLeastIntermittentMargin = 4;

}  // namespace

absl::Status CompleteChecks(v1::Checks& checks) {
  const bool given = checks.escape_rate() != 0;
  if (!given) checks.set_escape_rate(kDefaultEscapeRate);
  // A copy of a default run's checks has the default rate, and says that it was not asked for.
  if (!checks.has_escape_rate_asked() || checks.escape_rate() != kDefaultEscapeRate)
    checks.set_escape_rate_asked(given);
  if (!(checks.escape_rate() >= 1e-15 && checks.escape_rate() <= 0.1))
    return Invalid("the escape rate must be from 1e-15 to 0.1, such as 1e-6");
  if (!(checks.misread() >= 0 && checks.misread() <= TesterModel::kHopelessRate))
    return Invalid("the misread rate must be from 0 to ", TesterModel::kHopelessRate,
                   ", such as 0.001");
  checks.clear_site_readings();
  checks.clear_site_misreads();
  return absl::OkStatus();
}

// Misreads are independent, so the readings with one of them foretell how many have two or three.
// A fault that comes and goes splits its readings far more often than that.
void TesterModel::Add(const Ballot& ballot) {
  const int n = ballot.reads();
  const int split = std::clamp(n / 2, 2, 3);
  double ways_to_split = 0;
  for (int k = split; k <= n - split; ++k) ways_to_split += WaysToChoose(n, k);

  const StepReadings& readings = ballot.readings();
  const std::string majority = ballot.Majority();
  const auto high = static_cast<double>(readings.CountHigh(majority));
  std::array unanimous = {readings.count() - high, high};
  for (const int level : {0, 1}) sides_[level].reads += n * unanimous[level];
  const std::array before = sides_;
  double splits = 0;
  for (const auto& [slot, votes] : ballot.disputed()) {
    const bool level = readings.IsHigh(majority, slot);
    Side& side = sides_[level];
    unanimous[level] -= votes.dissent() > 0;
    side.dissent += votes.dissent();
    side.singles += votes.dissent() == 1;
    if (votes.dissent() < split || ways_to_split == 0) continue;
    ++splits;
    ++side.splits;
    side.singles_of_splits += 2 * n / ways_to_split;
  }
  most_split_share_ = std::max(most_split_share_, splits / std::max<size_t>(readings.count(), 1));

  // Of all ballots; and of this one, by the misreads before it, since later steps may be more
  // sensitive than the first. Heavy noise splits readings as often as anything does.
  constexpr double kHighestOdds = 0.2;
  double expected = 0;
  double expected_here = 0;
  for (const int level : {0, 1}) {
    Side& side = sides_[level];
    const double ways = ways_to_split > 0 ? WaysToChoose(n, split) * unanimous[level] : 0;
    side.ways[1] += n * unanimous[level];
    side.ways[split] += ways;
    const double odds = (side.singles + 1) / (side.ways[1] + 1);
    expected += 1.5 * odds * odds * (side.ways[2] + odds * side.ways[3]);
    const double odds_before = 2 * UpperRate(before[level].singles, before[level].ways[1]);
    expected_here += odds_before * odds_before * (split == 3 ? odds_before : 1) * ways;
  }
  const bool heavy = sides_[0].singles + sides_[1].singles >
                     kHighestOdds * (sides_[0].ways[1] + sides_[1].ways[1]);
  intermittent_ |= !heavy && (Exceeds(sides_[0].splits + sides_[1].splits, expected) ||
                              Exceeds(splits, expected_here));
}

void TesterModel::AddCompared(double readings, double misreads) {
  other_readings_ += readings;
  if (!intermittent_) other_misreads_ += misreads;
}

double TesterModel::MisreadsOf(const Side& side) const {
  return intermittent_ ? std::max(0.0, side.singles - side.singles_of_splits) : side.dissent;
}

double TesterModel::misreads() const {
  return MisreadsOf(sides_[0]) + MisreadsOf(sides_[1]) + (intermittent_ ? 0 : other_misreads_);
}

double TesterModel::RateBound() const {
  const double site_readings = checks_.site_readings();
  const double site_misreads = checks_.site_misreads();
  double rate = UpperRate(misreads() + site_misreads, readings() + site_readings);
  // A good record says nothing of a site that has just gone bad.
  if (misreads() > 0 || distrusted_) rate = std::max(rate, UpperRate(misreads(), readings()));
  for (const Side& side : sides_) {
    if (MisreadsOf(side) >= kMisreadsOfSide)
      rate = std::max(rate, UpperRate(MisreadsOf(side), side.reads));
  }
  return std::max(rate, checks_.misread());
}

// A run has few readings when it begins, so it plans by the user's guess until the tester misreads.
double TesterModel::PlannedRate() const {
  const bool unrefuted = checks_.misread() > 0 && misreads() == 0 && !distrusted_;
  return unrefuted ? checks_.misread() : RateBound();
}

int TesterModel::MarginFor(double rate) const {
  int margin = 1;
  while (margin < kMostMargin && EscapesAt(rate, margin) > checks_.escape_rate()) ++margin;
  return margin;
}

int TesterModel::MarginForNoise(double slack) const {
  const bool caught = misreads() > 0 || checks_.misread() > 0 || checks_.site_misreads() >= 0.5;
  if (!caught && !distrusted_ && !intermittent_) return 1;
  int margin =
      std::max(MarginFor(std::min(slack * PlannedRate(), kHopelessRate)), distrusted_ ? 2 : 1);
  while (intermittent_ && margin < kMostMargin &&
         std::ldexp(1, -margin) > kIntermittentAllowance * checks_.escape_rate())
    ++margin;
  return std::max(margin, intermittent_ ? kLeastIntermittentMargin : 1);
}

int TesterModel::Margin(double slack) const {
  // More readings say nothing of how well an intermittent fault hides.
  const int raised =
      intermittent_ ? raised_margin_ : std::min(raised_margin_, MarginFor(slack * RateBound()));
  return std::max(MarginForNoise(slack), raised);
}

Noise TesterModel::Advise() const { return {Margin(kSlackOfAdvice), PlannedRate(), intermittent_}; }

bool TesterModel::Suffices(const Noise& noise) const {
  return noise.margin >= LeastMargin() && noise.intermittent == intermittent_;
}

bool TesterModel::Hopeless() const {
  return std::ranges::any_of(sides_, [](const Side& side) {
    return side.dissent > kLeastHopelessDissent &&
           Exceeds(side.dissent, kHopelessRate * side.reads);
  });
}

double TesterModel::ExpectedDisagreements(size_t readings) const {
  return readings *
         (kDisagreementsOfMisread * PlannedRate() + (intermittent_ ? most_split_share_ : 0));
}

double TesterModel::EscapeBound(int margin) const { return EscapesAt(RateBound(), margin); }

double TesterModel::ReadingsToReach(double escapes, int margin) const {
  const double allowed = RateAllowed(escapes, margin);
  if (RateBound() <= allowed) return 0;
  if (misreads() > 0 || checks_.misread() > allowed) return HUGE_VAL;
  const double with_site = UpperCount(checks_.site_misreads()) / allowed - checks_.site_readings();
  const double alone = distrusted_ ? UpperCount(0) / allowed : 0;
  return std::max(with_site, alone) - readings();
}

}  // namespace nanoate
