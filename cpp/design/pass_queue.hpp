// Lets the solves of several signals share their passes over A.
//
// A pass is bound by memory bandwidth, so it serves several residuals for little more than the
// price of one. Each solve runs unchanged on a thread of its own, used as a coroutine: it sleeps
// when it needs a pass, and when all are asleep the calling thread takes one pass for them all. Of
// a remote A, they share their products and their fetches in the same way.
#pragma once

#include "design/dictionary.hpp"

namespace icrfast {

class PassQueue {
 public:
  PassQueue(const Dictionary& dictionary, Runtime& runtime);

  // Runs job(0) ... job(n_jobs - 1) on so many threads, with no more of them awake than the Runtime
  // has. Returns false, having run none, if the system grants no thread.
  bool run(Index n_jobs, Index n_lanes, const std::function<void(Index)>& job);

  // For a job to call, in place of those of the Dictionary.
  void correlate(ConstMatrixRef R, MatrixRef out) { wait_for({kCorrelate, &out, &R}); }
  void multiply(ConstMatrixRef X, MatrixRef out);
  std::unique_ptr<Columns> columns();

 private:
  class Source;
  enum Kind { kFetch, kCorrelate, kMultiply };
  struct Request {
    Kind kind;
    MatrixRef* out;
    const Eigen::Ref<const Matrix>* factors;
    const Indices* chosen = nullptr;
    bool is_done = false;
  };
  using Requests = std::vector<Request*>;

  void run_lane(Index n_jobs, const std::function<void(Index)>& job);
  void wait_for(Request request);
  // One step of the calling thread. Returns whether lanes are left.
  bool serve();
  void serve_products(const Requests& requests);
  void serve_fetches(const Requests& requests);
  void fail();

  const Dictionary& dictionary_;
  Runtime& runtime_;
  const Vector ones_;
  const std::shared_ptr<const Design> source_;  // the unit A, as the lanes read it
  std::mutex mutex_;                            // Guards all below.
  std::condition_variable changed_;
  Requests waiting_;
  Matrix factors_, products_;
  Index n_lanes_ = 0, next_job_ = 0;
  int n_free_cores_;
  std::exception_ptr failure_;
};

}  // namespace icrfast
