// The formulas behind every check of a tester: live, in stored patterns and in service.
// docs/testers.md has their assumptions.
#pragma once

namespace nanoate {

// What a run aims at if no escape rate is asked for.
inline constexpr double kDefaultEscapeRate = 1e-6;
// A run that was asked for no rate warns if its bound is above this.
inline constexpr double kWeakEscapeBound = 1e-3;

// With 95% confidence or more, the most events to expect where `seen` of them were counted.
double UpperCount(double seen);

// The same for the share of readings that are wrong. At most a half, which is guessing.
double UpperRate(double misreads, double readings);

// Whether a count is too high for chance, with odds of about 1 in 1,000 or better.
bool Exceeds(double count, double expected);

// The chance that misreads at this rate let a bad part pass, if the accepted value of each reading
// leads by `margin` reads.
double EscapesAt(double rate, int margin);

// The highest misread rate at which EscapesAt is no more than `escapes`.
double RateAllowed(double escapes, int margin);

// The fewest reads, fixed beforehand, after which misreads at this rate leave no more than a share
// `undecided` of the readings short of the margin.
int ReadsToDecide(int margin, double rate, double undecided);

// The chance that a fault that shows half the time reads the same in `margin` reads.
double ChanceOfHoldingStill(int margin);

double WaysToChoose(int n, int k);

}  // namespace nanoate
