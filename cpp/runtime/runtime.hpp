// The threads, cancellation and memory checks of one call into the core.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <functional>
#include <limits>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <thread>
#include <vector>

#include "runtime/memory.hpp"

namespace icrfast {

using Clock = std::chrono::steady_clock;

// The work done so far. A step is a pass over A, an ICR iteration or a node of a proof.
struct Progress {
  Index n_signals, n_steps;
  double gap;  // of a proof, or else NaN
};

// What the core asks of the program that embeds it. Only the calling thread asks.
class Host {
 public:
  virtual ~Host() = default;
  // Runs about ten times a second, and throws to abandon the call.
  virtual void tick(Progress progress) = 0;
  // The bytes that may still be allocated. Runs only for large requests.
  virtual double available_memory() = 0;

  Need largest_need;  // so far, which takes the blame if an allocation fails
};

// Unwinds a thread whose sibling failed. The sibling's exception is the one that callers see.
struct Cancelled {};
// Thrown by poll() once the deadline of the enclosing Runtime::within() has come.
struct DeadlinePassed {};
using Deadline = std::optional<Clock::time_point>;

// A new thread calls this. Its first exception allocates, and aborts the process if it cannot.
inline void prepare_to_throw() { static_cast<void>(std::current_exception()); }

// Threads start on first use and end with the Runtime. Nothing outlives a call, so small problems
// pay for no thread, and neither fork() nor concurrent calls need any care.
class Runtime {
 public:
  Runtime(int n_threads, Host& host);
  ~Runtime();
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;

  int n_threads() const { return n_threads_; }

  // Runs task(0) ... task(n_tasks - 1), which together take about `work` multiply-adds. Tasks must
  // write disjoint outputs, which makes the result independent of the thread count. A nested call
  // runs serially, on the thread that makes it.
  template <class Task>
  void parallel_for(Index n_tasks, double work, const Task& task) {
    if (n_tasks > 1 && work >= kWorkWorthThreads && may_spread()) return spread(n_tasks, task);
    for (Index i = 0; i < n_tasks; ++i) {
      if (work >= kWorkWorthThreads) poll();
      task(i);
    }
  }

  // Runs task(first, count) over [0, n) in blocks.
  template <class Task>
  void for_blocks(Index n, Index block, double work, const Task& task) {
    parallel_for((n + block - 1) / block, work,
                 [&](Index i) { task(i * block, n - i * block < block ? n - i * block : block); });
  }

  // Runs the errand on the thread that made the call, and waits for it. The host's locks, contexts
  // and signals belong to that thread, which runs errands whenever it polls or waits.
  void on_caller(const std::function<void()>& errand);
  // For the calling thread: waits for wake() or an errand, but no longer than until its next tick.
  void rest();
  void wake();

  // Throws if the call is to end. Every loop whose length depends on the input calls it.
  void poll();
  // Polls, unless `work` multiply-adds are so few that reading the clock would slow them.
  void poll_after(double work) {
    if (work >= kWorkWorthPolling) poll();
  }

  // Makes poll() throw Cancelled on every thread.
  void cancel() { cancelled_ = true; }
  // Does the work, but abandons it at the deadline, or at the enclosing one if it has none. Returns
  // whether it was finished. The deadline binds only this thread and the tasks that it spreads.
  bool within(Deadline deadline, const std::function<void()>& work);
  // Sets a deadline for work that catches it by within(), wherever it polls.
  void until(Deadline deadline, const std::function<void()>& work);

  void count_signal() { n_signals_.fetch_add(1, std::memory_order_relaxed); }
  void count_step() { n_steps_.fetch_add(1, std::memory_order_relaxed); }
  void report_gap(double gap) { gap_ = gap; }  // For the calling thread.
  Progress progress() const { return {n_signals_, n_steps_, gap_}; }

  double available_memory();
  // Throws OutOfMemory unless `n_doubles` more fit. The message blames `n_columns` columns of A.
  void require_memory(double n_doubles, Index n_columns, const char* cause = kTooDense);
  // Whether an optional cache of this size would still leave ample memory.
  bool can_spare(double n_bytes);
  // require_memory() calls `relief` when memory is no longer ample. It should free optional caches.
  void on_shortage(std::function<void()> relief) { relief_ = std::move(relief); }

 private:
  // Waking a thread takes about as long as this many multiply-adds that stream from memory.
  static constexpr double kWorkWorthThreads = 3e5;
  static constexpr double kWorkWorthPolling = 1e4;

  struct Errand {
    const std::function<void()>& run;
    bool is_done = false;
    std::exception_ptr failure{};
  };

  void run_errands();
  bool may_spread() const {
    return n_threads_ > 1 && std::this_thread::get_id() == owner_ && task_ == nullptr;
  }
  void spread(Index n_tasks, const std::function<void(Index)>& task);
  void serve();
  void take_tasks();
  void record_failure();

  const int n_threads_;
  Host& host_;
  const std::thread::id owner_ = std::this_thread::get_id();
  std::function<void()> relief_;
  Clock::time_point next_tick_;
  double gap_ = std::numeric_limits<double>::quiet_NaN();
  std::atomic<double> largest_bytes_{0};
  std::atomic<bool> cancelled_{false};
  std::atomic<Index> next_task_{0};
  // On a cache line of their own, so that counting does not slow every thread's poll().
  alignas(64) std::atomic<Index> n_signals_{0};
  std::atomic<Index> n_steps_{0};

  alignas(64) std::vector<std::thread> workers_;
  std::mutex mutex_;  // Guards writes to all below.
  std::condition_variable work_posted_, caller_wanted_, errand_done_;
  std::vector<Errand*> errands_;
  std::atomic<bool> has_errands_{false};
  bool is_caller_wanted_ = false;
  const std::function<void(Index)>* task_ = nullptr;
  Index n_tasks_ = 0;
  Clock::time_point task_deadline_;
  int n_busy_ = 0;
  bool closing_ = false;
  std::exception_ptr failure_;
};

}  // namespace icrfast
