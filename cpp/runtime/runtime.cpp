#include "runtime/runtime.hpp"

#include <algorithm>
#include <system_error>
#include <utility>

namespace icrfast {
namespace {

// Often enough that Ctrl-C feels prompt, and seldom enough that the host's lock costs nothing.
constexpr auto kTickInterval = std::chrono::milliseconds(100);
// Smaller requests are not worth asking the system about.
constexpr double kUncheckedBytes = 64e6;
// Memory is ample if more than kAmpleBytes + kAmpleFactor * (the request) is free.
constexpr double kAmpleBytes = 1e9, kAmpleFactor = 4;

bool is_ample(double available, double needed) {
  return available > kAmpleBytes + kAmpleFactor * needed;
}

// Whether it is a cancellation or a deadline. These must not hide a later error or Ctrl-C.
bool is_only_a_stop(const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const Cancelled&) {
    return true;
  } catch (const DeadlinePassed&) {
    return true;
  } catch (...) {
    return false;
  }
}

// The deadline of this thread's work. It names its Runtime, since a callback may make another call.
struct Limit {
  const Runtime* runtime = nullptr;
  Clock::time_point time;
};

thread_local Limit thread_limit;

Clock::time_point deadline_of(const Runtime* runtime) {
  return thread_limit.runtime == runtime ? thread_limit.time : Clock::time_point::max();
}

class ScopedLimit {
 public:
  explicit ScopedLimit(Limit inner) : outer_(std::exchange(thread_limit, inner)) {}
  ~ScopedLimit() { thread_limit = outer_; }

 private:
  const Limit outer_;
};

}  // namespace

Runtime::Runtime(int n_threads, Host& host)
    : n_threads_(n_threads), host_(host), next_tick_(Clock::now() + kTickInterval) {}

Runtime::~Runtime() {
  if (workers_.empty()) return;
  {
    std::lock_guard<std::mutex> lock(mutex_);
    closing_ = true;
  }
  work_posted_.notify_all();
  for (std::thread& worker : workers_) worker.join();
}

void Runtime::poll() {
  const bool is_caller = std::this_thread::get_id() == owner_;
  if (is_caller && has_errands_.load(std::memory_order_relaxed)) run_errands();
  if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled{};
  const Clock::time_point now = Clock::now();
  if (now >= deadline_of(this)) throw DeadlinePassed{};
  if (is_caller && now >= next_tick_) {
    next_tick_ = now + kTickInterval;
    host_.tick(progress());
  }
}

bool Runtime::within(Deadline deadline, const std::function<void()>& work) {
  const ScopedLimit scope({this, deadline.value_or(deadline_of(this))});
  try {
    if (deadline) poll();
    work();
    return true;
  } catch (const DeadlinePassed&) {
    return false;
  }
}

void Runtime::until(Deadline deadline, const std::function<void()>& work) {
  const ScopedLimit scope({this, deadline.value_or(deadline_of(this))});
  work();
}

void Runtime::on_caller(const std::function<void()>& run) {
  if (std::this_thread::get_id() == owner_) return run();
  Errand errand{run};
  std::unique_lock<std::mutex> lock(mutex_);
  errands_.push_back(&errand);
  has_errands_ = is_caller_wanted_ = true;
  caller_wanted_.notify_one();
  errand_done_.wait(lock, [&] { return errand.is_done; });
  if (errand.failure) std::rethrow_exception(errand.failure);
}

// Once an errand throws, the rest are not run, and their threads get the same exception.
void Runtime::run_errands() {
  std::unique_lock<std::mutex> lock(mutex_);
  const std::vector<Errand*> errands = std::exchange(errands_, {});
  has_errands_ = false;
  std::exception_ptr failure = cancelled_ ? std::make_exception_ptr(Cancelled{}) : nullptr;
  for (Errand* errand : errands) {
    lock.unlock();
    try {
      if (!failure) errand->run();
    } catch (...) {
      failure = std::current_exception();
    }
    lock.lock();
    errand->failure = failure;
    errand->is_done = true;
    errand_done_.notify_all();
  }
  if (failure) std::rethrow_exception(failure);
}

void Runtime::rest() {
  std::unique_lock<std::mutex> lock(mutex_);
  caller_wanted_.wait_for(lock, kTickInterval, [this] { return is_caller_wanted_; });
  is_caller_wanted_ = false;
}

void Runtime::wake() {
  std::lock_guard<std::mutex> lock(mutex_);
  is_caller_wanted_ = true;
  caller_wanted_.notify_one();
}

double Runtime::available_memory() {
  double available = 0;
  on_caller([&] { available = host_.available_memory(); });
  return available;
}

bool Runtime::can_spare(double n_bytes) { return is_ample(available_memory(), n_bytes); }

void Runtime::require_memory(double n_doubles, Index n_columns, const char* cause) {
  const double needed = n_doubles * sizeof(double);
  const Need need{needed, n_columns, cause};
  if (needed > largest_bytes_.load(std::memory_order_relaxed)) {
    std::lock_guard<std::mutex> lock(mutex_);
    if (needed > host_.largest_need.n_bytes) host_.largest_need = need;
    largest_bytes_ = host_.largest_need.n_bytes;
  }
  if (needed <= kUncheckedBytes) return;
  double available = available_memory();
  if (relief_ && !is_ample(available, needed)) {
    relief_();
    available = available_memory();
  }
  if (needed > available) throw OutOfMemory(need.refusal(available));
}

void Runtime::spread(Index n_tasks, const std::function<void(Index)>& task) {
  try {
    while (Index(workers_.size()) + 1 < std::min<Index>(n_threads_, n_tasks)) {
      workers_.emplace_back([this] { serve(); });
    }
  } catch (const std::system_error&) {
    // The system grants no more threads. Those that we have give the same answer.
  }
  std::unique_lock<std::mutex> lock(mutex_);
  task_ = &task;
  n_tasks_ = n_tasks;
  task_deadline_ = deadline_of(this);
  next_task_ = 0;
  lock.unlock();
  work_posted_.notify_all();
  take_tasks();

  lock.lock();
  while (n_busy_ > 0) {
    lock.unlock();
    rest();
    try {
      poll();
    } catch (...) {
      record_failure();
    }
    lock.lock();
  }
  task_ = nullptr;
  if (failure_) {
    cancelled_ = false;
    std::rethrow_exception(std::exchange(failure_, nullptr));
  }
}

void Runtime::serve() {
  prepare_to_throw();
  std::unique_lock<std::mutex> lock(mutex_);
  while (true) {
    const auto wanted = [this] { return closing_ || (task_ && next_task_ < n_tasks_); };
    work_posted_.wait(lock, wanted);
    if (closing_) return;
    ++n_busy_;
    lock.unlock();
    take_tasks();
    lock.lock();
    if (--n_busy_ > 0) continue;
    is_caller_wanted_ = true;
    caller_wanted_.notify_one();
  }
}

void Runtime::take_tasks() {
  const ScopedLimit scope({this, task_deadline_});
  try {
    for (Index i = next_task_++; i < n_tasks_; i = next_task_++) {
      poll();
      (*task_)(i);
    }
  } catch (...) {
    record_failure();
  }
}

void Runtime::record_failure() {
  std::lock_guard<std::mutex> lock(mutex_);
  if (!failure_ || (is_only_a_stop(failure_) && !is_only_a_stop(std::current_exception()))) {
    failure_ = std::current_exception();
  }
  next_task_ = n_tasks_;
  cancelled_ = true;
}

}  // namespace icrfast
