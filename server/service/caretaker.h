#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include "server/service/backend.h"

namespace nanoate {

// What a server does by itself: it watches its database, and frees idle runs.
class Caretaker {
 public:
  // `set_serving` is told each change of health. The first round is over when this returns.
  Caretaker(Backend& backend, std::function<void(bool)> set_serving);
  ~Caretaker();

 private:
  void MakeRound();

  Backend& backend_;
  const std::function<void(bool)> set_serving_;
  bool serving_ = true;

  int rounds_ = 0;
  std::jthread thread_;
};

}  // namespace nanoate
