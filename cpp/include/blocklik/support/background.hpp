// Interrupts for library code that cannot poll.
#pragma once

#include <chrono>
#include <future>
#include <memory>
#include <thread>
#include <utility>

#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// An object whose long updates run on another thread while the caller polls. An interrupted update
/// is left to finish alone, and the next one waits for it.
template <class T>
class Background {
 public:
  const T* operator->() const { return object_.get(); }

  /// Calls change(object), which must own everything else that it reads.
  template <class Change>
  void update(const Execution& exec, Change change) {
    wait(exec);
    if (!exec.interrupted) return change(*object_);
    std::packaged_task<void()> task(
        [object = object_, change = std::move(change)] { change(*object); });
    done_ = task.get_future();
    std::thread(std::move(task)).detach();
    wait(exec);
    done_.get();
  }

 private:
  void wait(const Execution& exec) const {
    while (done_.valid() &&
           done_.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready)
      exec.poll();
  }

  std::shared_ptr<T> object_ = std::make_shared<T>();
  std::future<void> done_;
};

}  // namespace blocklik::detail
