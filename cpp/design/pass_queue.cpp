#include "design/pass_queue.hpp"

namespace icrfast {
namespace {

// With this many residuals a pass is about as bound by arithmetic as by memory.
constexpr Index kLanes = 12;
// How often the calling thread polls while it waits.
constexpr auto kPollInterval = std::chrono::milliseconds(50);

}  // namespace

void PassQueue::run(Index n_jobs, const std::function<void(Index)>& job) {
  const Index n_lanes = std::min(n_jobs, std::max<Index>(kLanes, runtime_.n_threads()));
  n_lanes_ = n_lanes;
  std::vector<std::thread> lanes;
  try {
    for (Index lane = 0; lane < n_lanes; ++lane) {
      lanes.emplace_back([=, &job] { run_lane(lane, n_jobs, n_lanes, job); });
    }
    serve();
  } catch (...) {
    fail();
  }
  for (std::thread& lane : lanes) lane.join();
  if (failure_) std::rethrow_exception(failure_);
}

void PassQueue::run_lane(Index first, Index n_jobs, Index n_lanes,
                         const std::function<void(Index)>& job) {
  std::unique_lock<std::mutex> lock(mutex_);
  changed_.wait(lock, [this] { return failure_ || n_free_cores_ > 0; });
  --n_free_cores_;
  lock.unlock();
  try {
    for (Index i = first; i < n_jobs; i += n_lanes) job(i);
  } catch (...) {
    fail();
  }
  lock.lock();
  ++n_free_cores_;
  --n_lanes_;
  changed_.notify_all();
}

void PassQueue::correlate(ConstMatrixRef R, MatrixRef out) {
  std::unique_lock<std::mutex> lock(mutex_);
  requests_.push_back({&R, &out});
  ++n_free_cores_;
  changed_.notify_all();
  const Index asked_at = n_passes_;
  changed_.wait(lock, [&] { return failure_ || (n_passes_ > asked_at && n_free_cores_ > 0); });
  if (failure_) throw Cancelled{};
  --n_free_cores_;
}

void PassQueue::serve() {
  Matrix R, products;
  while (true) {
    runtime_.poll();
    std::unique_lock<std::mutex> lock(mutex_);
    const auto all_asleep = [this] { return failure_ || count(requests_) == n_lanes_; };
    if (!changed_.wait_for(lock, kPollInterval, all_asleep)) continue;
    if (failure_ || n_lanes_ == 0) return;

    // Every lane sleeps until n_passes_ rises, so nobody else wants the lock.
    Indices starts{0};
    for (const Request& request : requests_) starts.push_back(starts.back() + request.R->cols());
    const auto part = [&](Matrix& all, Index i) {
      return all.middleCols(starts[i], starts[i + 1] - starts[i]);
    };
    R.resize(dictionary_.q(), starts.back());
    products.resize(dictionary_.p(), starts.back());
    for (Index i = 0; i < count(requests_); ++i) part(R, i) = *requests_[i].R;
    dictionary_.correlate(R, products, runtime_);
    for (Index i = 0; i < count(requests_); ++i) *requests_[i].out = part(products, i);
    requests_.clear();
    ++n_passes_;
    changed_.notify_all();
  }
}

void PassQueue::fail() {
  std::lock_guard<std::mutex> lock(mutex_);
  if (!failure_) failure_ = std::current_exception();
  runtime_.cancel();
  changed_.notify_all();
}

}  // namespace icrfast
