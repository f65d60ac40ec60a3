#pragma once

#include <cadical.hpp>
#include <vector>

namespace nanoate {

// CaDiCaL, with variables handed out on demand. A literal is a variable or its negative.
class Sat {
 public:
  static constexpr int kSatisfiable = 10;
  static constexpr int kUnsatisfiable = 20;

  Sat() { solver.set("quiet", 1); }

  int NewVariable() { return ++variables_; }
  std::vector<int> NewVariables(size_t count) {
    std::vector<int> made(count);
    for (int& variable : made) variable = NewVariable();
    return made;
  }

  void Add(const std::vector<int>& clause) {
    for (const int literal : clause) solver.add(literal);
    solver.add(0);
  }

  // Sinz's sequential encoding.
  void AtMostOne(const std::vector<int>& literals) {
    for (int earlier = 0; const int literal : literals) {
      const int so_far = NewVariable();
      Add({-literal, so_far});
      if (earlier != 0) Add({-earlier, so_far});
      if (earlier != 0) Add({-earlier, -literal});
      earlier = so_far;
    }
  }

  // 0 if it takes more conflicts.
  int Solve(int conflicts) {
    solver.reserve(variables_);
    solver.limit("conflicts", conflicts);
    return solver.solve();
  }
  bool IsTrue(int literal) { return solver.val(literal) > 0; }

  CaDiCaL::Solver solver;

 private:
  int variables_ = 0;
};

}  // namespace nanoate
