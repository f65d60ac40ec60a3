// Ends work that nobody waits for any more. Inner loops, which are too many to be handed a Job
// each, call StopIfAbandoned, and whoever began the work catches what that throws with Guarded.
#pragma once

#include "model/base/job.h"

namespace nanoate {

// While it lasts, this thread works for `job`, and so do the parallel loops that it starts. With
// null it works for nobody, and is never stopped.
class JobScope {
 public:
  explicit JobScope(const Job* job);
  JobScope(const JobScope&) = delete;
  ~JobScope();

  // Null outside any scope.
  static const Job* Current();

 private:
  const Job* outer_;
};

// Throws StatusError once the current job's Check fails. It costs a look at a coarse clock, and
// asks the job 20 times a second at most.
void StopIfAbandoned();

}  // namespace nanoate
