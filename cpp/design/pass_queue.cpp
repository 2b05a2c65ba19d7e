#include "design/pass_queue.hpp"

#include <system_error>

#include "design/dense_columns.hpp"

namespace icrfast {

class PassQueue::Source final : public DenseSource<double> {
 public:
  explicit Source(PassQueue& queue)
      : DenseSource(queue.dictionary_.q(), queue.dictionary_.p()), queue_(queue) {
    set_storage(Storage::kRemote);
  }

  void survey(ConstVectorRef y, VectorRef b, VectorRef norms, Runtime&) const override {
    queue_.correlate(y, b), norms = queue_.dictionary_.norms().cwiseSign();
  }
  void correlate(ConstMatrixRef R, MatrixRef out, Runtime&) const override {
    queue_.correlate(R, out);
  }
  void multiply(ConstMatrixRef X, MatrixRef out, Runtime&) const override {
    queue_.multiply(X, out);
  }
  void fetch(const Indices& chosen, double* out, Index stride, Runtime&) const override {
    MatrixRef columns = Matrix::Map(out, stride, count(chosen)).topRows(q());
    queue_.wait_for({kFetch, &columns, nullptr, &chosen});
  }

 private:
  PassQueue& queue_;
};

PassQueue::PassQueue(const Dictionary& dictionary, Runtime& runtime)
    : dictionary_(dictionary),
      runtime_(runtime),
      ones_(Vector::Ones(dictionary.is_remote() ? dictionary.p() : 0)),
      source_(std::make_shared<Source>(*this)),
      n_free_cores_(runtime.n_threads()) {}

void PassQueue::multiply(ConstMatrixRef X, MatrixRef out) {
  dictionary_.is_remote() ? wait_for({kMultiply, &out, &X})
                          : dictionary_.multiply(X, out, runtime_);
}

std::unique_ptr<Columns> PassQueue::columns() {
  return dictionary_.is_remote() ? source_->columns(ones_, runtime_)
                                 : dictionary_.columns(runtime_);
}

bool PassQueue::run(Index n_jobs, Index n_wanted, const std::function<void(Index)>& job) {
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
  prepare_to_throw();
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

void PassQueue::wait_for(Request request) {
  std::unique_lock<std::mutex> lock(mutex_);
  if (failure_) throw Cancelled{};
  waiting_.push_back(&request);
  ++n_free_cores_;
  changed_.notify_all();
  runtime_.wake();
  changed_.wait(lock, [&] { return failure_ || (request.is_done && n_free_cores_ > 0); });
  if (failure_) throw Cancelled{};
  --n_free_cores_;
}

bool PassQueue::serve() {
  std::unique_lock<std::mutex> lock(mutex_);
  if (n_lanes_ == 0) return false;
  if (failure_ || count(waiting_) < n_lanes_) {
    lock.unlock();
    runtime_.rest();
    runtime_.poll();
    return true;
  }

  // Every lane sleeps until it is served, so nobody else wants the lock. The commonest kind goes
  // first, which lets the lanes that have fallen out of step join the others again.
  runtime_.poll();
  Index votes[3] = {};
  for (const Request* request : waiting_) ++votes[request->kind];
  const Index kind = std::max_element(votes, votes + 3) - votes;
  const auto served = std::partition(waiting_.begin(), waiting_.end(),
                                     [&](const Request* request) { return request->kind != kind; });
  const Requests requests(served, waiting_.end());
  kind == kFetch ? serve_fetches(requests) : serve_products(requests);
  for (Request* request : requests) request->is_done = true;
  waiting_.erase(served, waiting_.end());
  changed_.notify_all();
  return true;
}

void PassQueue::serve_products(const Requests& requests) {
  Indices starts{0};
  for (const Request* request : requests) starts.push_back(starts.back() + request->out->cols());
  const auto part = [&](Matrix& all, Index i) {
    return all.middleCols(starts[i], starts[i + 1] - starts[i]);
  };
  factors_.resize(requests[0]->factors->rows(), starts.back());
  products_.resize(requests[0]->out->rows(), starts.back());
  for (Index i = 0; i < count(requests); ++i) part(factors_, i) = *requests[i]->factors;
  requests[0]->kind == kCorrelate ? dictionary_.correlate(factors_, products_, runtime_)
                                  : dictionary_.multiply(factors_, products_, runtime_);
  for (Index i = 0; i < count(requests); ++i) *requests[i]->out = part(products_, i);
}

void PassQueue::serve_fetches(const Requests& requests) {
  Indices all;
  for (const Request* request : requests) all = united(std::move(all), *request->chosen);
  runtime_.require_memory(3.0 * double(dictionary_.q() * count(all)), count(all), kTooManySignals);
  const Matrix columns = dictionary_.columns(runtime_)->dense(all);
  for (const Request* request : requests) {
    for (Index i = 0; i < request->out->cols(); ++i)
      request->out->col(i) = columns.col(place_of(all, (*request->chosen)[i]));
  }
}

void PassQueue::fail() {
  std::lock_guard<std::mutex> lock(mutex_);
  if (!failure_) failure_ = std::current_exception();
  runtime_.cancel();
  changed_.notify_all();
}

}  // namespace icrfast
