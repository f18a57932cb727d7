// Threading. Work is cut into tasks that depend on the problem alone and results are combined in
// task order, so the number of threads never changes a bit of the answer.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <exception>
#include <functional>
#include <stdexcept>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif

#include "blocklik/support/gather.hpp"

namespace blocklik {

/// Thrown when Execution::interrupted asks a call to stop.
struct Interrupted : std::runtime_error {
  Interrupted() : std::runtime_error("blocklik: interrupted") {}
};

/// How a call runs.
struct Execution {
  int threads = 0;                         ///< 0: OpenMP's default.
  std::function<bool()> interrupted = {};  ///< Optional; asked often, from any worker thread.

  void poll() const {
    if (interrupted && interrupted()) throw Interrupted();
  }
  Execution serial() const { return {1, interrupted}; }
};

/// The threads that a call with `threads = 0` uses.
inline int default_threads() {
#ifdef _OPENMP
  return omp_get_max_threads();
#else
  return 1;
#endif
}

namespace detail {

inline std::size_t thread_count(const Execution& exec) {
  return exec.threads > 0 ? exec.threads : default_threads();
}

/// Runs tasks 0 .. count-1. Each thread calls make_worker() once, so a worker can own its scratch.
template <class MakeWorker>
void run_workers(const Execution& exec, std::size_t count, MakeWorker make_worker) {
  std::atomic<std::size_t> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr error;
  const auto work = [&] {
    try {
      auto worker = make_worker();
      for (std::size_t task = next++; task < count && !failed; task = next++) {
        exec.poll();
        worker(task);
      }
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
    }
  };
  if (const int threads = static_cast<int>(std::min(thread_count(exec), count)); threads > 1) {
#ifdef _OPENMP
#pragma omp parallel num_threads(threads)
#endif
    work();
  } else {
    work();
  }
  if (error) std::rethrow_exception(error);
}

template <class Body>
void parallel_for(const Execution& exec, std::size_t count, Body body) {
  run_workers(exec, count, [&] { return std::ref(body); });
}

/// Calls body(task, execution). The threads share out many tasks, and share in each of a few.
template <class Body>
void parallel_jobs(const Execution& exec, std::size_t count, Body body) {
  const bool many = count >= 4 * thread_count(exec);
  parallel_for(many ? exec : exec.serial(), count,
               [&](std::size_t task) { body(task, many ? exec.serial() : exec); });
}

/// Consecutive ranges of at most `length` that cover [0, total).
struct Chunks {
  std::size_t total, length;

  std::size_t count() const { return ceil_div(total, length); }
  std::size_t begin(std::size_t chunk) const { return chunk * length; }
  std::size_t end(std::size_t chunk) const { return std::min(total, (chunk + 1) * length); }
  std::size_t size(std::size_t chunk) const { return end(chunk) - begin(chunk); }
};

/// Calls body(begin, end) for every chunk.
template <class Body>
void parallel_ranges(const Execution& exec, Chunks chunks, Body body) {
  parallel_for(exec, chunks.count(), [&](std::size_t c) { body(chunks.begin(c), chunks.end(c)); });
}

/// Adds the workers' results to `total`, in task order.
template <class Result, class MakeWorker>
Result ordered_sum(const Execution& exec, std::size_t count, Result total, MakeWorker make_worker) {
  std::vector<Result> parts(count);
  run_workers(exec, count, [&] {
    return
        [&parts, worker = make_worker()](std::size_t task) mutable { parts[task] = worker(task); };
  });
  for (const Result& part : parts) total += part;
  return total;
}

}  // namespace detail
}  // namespace blocklik
