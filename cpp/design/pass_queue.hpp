// Lets the solves of several signals share their passes over A.
//
// A pass is bound by memory bandwidth, so it serves several residuals for little more than the
// price of one. Each solve runs unchanged on a thread of its own, used as a coroutine: it sleeps
// when it needs a pass, and when all are asleep the calling thread takes one pass for them all.
#pragma once

#include "design/dictionary.hpp"

namespace icrfast {

class PassQueue {
 public:
  PassQueue(const Dictionary& dictionary, Runtime& runtime)
      : dictionary_(dictionary), runtime_(runtime), n_free_cores_(runtime.n_threads()) {}

  // Runs job(0) ... job(n_jobs - 1), with no more of them awake than the Runtime has threads.
  // Returns false, having run none, if the system grants no thread.
  bool run(Index n_jobs, const std::function<void(Index)>& job);

  // For a job to call: out = (unit A)ᵀ R.
  void correlate(ConstMatrixRef R, MatrixRef out);

 private:
  struct Request {
    const Eigen::Ref<const Matrix>* R;
    MatrixRef* out;
  };

  void run_lane(Index n_jobs, const std::function<void(Index)>& job);
  // One step of the calling thread. Returns whether lanes are left.
  bool serve();
  void fail();

  const Dictionary& dictionary_;
  Runtime& runtime_;
  std::mutex mutex_;  // Guards all below.
  std::condition_variable changed_;
  std::vector<Request> requests_;
  Matrix residuals_, products_;
  Index n_lanes_ = 0, n_passes_ = 0, next_job_ = 0;
  int n_free_cores_;
  std::exception_ptr failure_;
};

}  // namespace icrfast
