// The formulas behind every check of a tester: live, in stored patterns and in service.
// docs/testers.md has their assumptions.
#pragma once

namespace nanoate {

// With 95% confidence or more, the most events to expect where `seen` of them were counted.
double UpperCount(double seen);

// The same for the share of readings that are wrong. At most a half, which is guessing.
double UpperRate(double misreads, double readings);

// Whether a count is too high for chance, with odds of about 1 in 1,000 or better.
bool Exceeds(double count, double expected);

// The chance that misreads at this rate let a bad part pass, if the accepted value of each reading
// leads by `margin` reads.
double EscapesAt(double rate, int margin);

// The chance that a fault that shows half the time reads the same in `margin` reads.
double ChanceOfHoldingStill(int margin);

double WaysToChoose(int n, int k);

}  // namespace nanoate
