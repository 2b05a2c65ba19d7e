#include "design/pass_queue.hpp"

#include <system_error>

namespace icrfast {
namespace {

// Solves in flight, each on a thread (a lane). With this many, arithmetic limits a pass as much as
// memory does.
constexpr Index kLanes = 12;

}  // namespace

bool PassQueue::run(Index n_jobs, const std::function<void(Index)>& job) {
  const Index n_wanted = std::min(n_jobs, std::max<Index>(kLanes, runtime_.n_threads()));
  std::vector<std::thread> lanes;
  lanes.reserve(n_wanted);
  try {
    const std::lock_guard<std::mutex> lock(mutex_);
    for (; n_lanes_ < n_wanted; ++n_lanes_) lanes.emplace_back([&] { run_lane(n_jobs, job); });
  } catch (const std::system_error&) {
    // The system grants no more threads. Those that we have give the same answer.
  }
  // Keep serving after a failure: a lane that waits in Runtime::on_caller needs an answer.
  for (bool has_lanes = true; has_lanes;) {
    try {
      has_lanes = serve();
    } catch (...) {
      fail();
    }
  }
  for (std::thread& lane : lanes) lane.join();
  if (failure_) std::rethrow_exception(failure_);
  return !lanes.empty();
}

void PassQueue::run_lane(Index n_jobs, const std::function<void(Index)>& job) {
  std::unique_lock<std::mutex> lock(mutex_);
  changed_.wait(lock, [this] { return failure_ || n_free_cores_ > 0; });
  --n_free_cores_;
  while (!failure_ && next_job_ < n_jobs) {
    const Index i = next_job_++;
    lock.unlock();
    try {
      job(i);
    } catch (...) {
      fail();
    }
    lock.lock();
  }
  ++n_free_cores_;
  --n_lanes_;
  changed_.notify_all();
  runtime_.wake();
}

void PassQueue::correlate(ConstMatrixRef R, MatrixRef out) {
  std::unique_lock<std::mutex> lock(mutex_);
  requests_.push_back({&R, &out});
  ++n_free_cores_;
  changed_.notify_all();
  runtime_.wake();
  const Index asked_at = n_passes_;
  changed_.wait(lock, [&] { return failure_ || (n_passes_ > asked_at && n_free_cores_ > 0); });
  if (failure_) throw Cancelled{};
  --n_free_cores_;
}

bool PassQueue::serve() {
  std::unique_lock<std::mutex> lock(mutex_);
  if (n_lanes_ == 0) return false;
  if (failure_ || count(requests_) < n_lanes_) {
    lock.unlock();
    runtime_.rest();
    runtime_.poll();
    return true;
  }

  // Every lane sleeps until n_passes_ rises, so nobody else wants the lock.
  runtime_.poll();
  Indices starts{0};
  for (const Request& request : requests_) starts.push_back(starts.back() + request.R->cols());
  const auto part = [&](Matrix& all, Index i) {
    return all.middleCols(starts[i], starts[i + 1] - starts[i]);
  };
  residuals_.resize(dictionary_.q(), starts.back());
  products_.resize(dictionary_.p(), starts.back());
  for (Index i = 0; i < count(requests_); ++i) part(residuals_, i) = *requests_[i].R;
  dictionary_.correlate(residuals_, products_, runtime_);
  for (Index i = 0; i < count(requests_); ++i) *requests_[i].out = part(products_, i);
  requests_.clear();
  ++n_passes_;
  changed_.notify_all();
  return true;
}

void PassQueue::fail() {
  std::lock_guard<std::mutex> lock(mutex_);
  if (!failure_) failure_ = std::current_exception();
  runtime_.cancel();
  changed_.notify_all();
}

}  // namespace icrfast
