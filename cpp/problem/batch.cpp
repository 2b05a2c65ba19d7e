#include "problem/batch.hpp"

namespace icrfast {
namespace {

// Signals per task: enough for a matrix-matrix product, few enough to balance the threads.
constexpr Index kSignalsPerTask = 48;
// One solve computes about this many Gram columns, so p / this many solves repay the whole matrix.
constexpr Index kGramColumnsPerSolve = 32;
// An A with up to this many entries stays in the cache. Passes over a larger one are worth sharing.
constexpr double kCachedEntries = 2e6;

}  // namespace

Batch::Batch(const Operand& A, Signals signals, Runtime& runtime, double n_glances)
    : signals_(std::move(signals)), runtime_(runtime), takes_glances_(n_glances > 0) {
  if (const auto* design = std::get_if<std::shared_ptr<Design>>(&A)) {
    const Vector y = Signal(signals_.column(0)).unit;
    dictionary_ =
        std::make_shared<Dictionary>(*design, y, first_b_, runtime, n_glances * double(size()));
  } else {
    dictionary_ = std::get<std::shared_ptr<Dictionary>>(A);
  }
  if (dictionary_->has_rounded_copy())
    runtime.on_shortage([A = dictionary_] { A->drop_rounded_copy(); });
  const Index p = dictionary_->p();
  if (size() > 1 && !dictionary_->gram() && p <= kWidestGram &&
      size() * kGramColumnsPerSolve >= p) {
    const auto prepared = std::make_shared<Dictionary>(*dictionary_);
    prepared->prepare_gram(runtime);
    dictionary_ = prepared;
  }
}

std::pair<std::vector<Signal>, Matrix> Batch::load(Index first, Index n) const {
  std::vector<Signal> signals;
  Matrix Y(dictionary_->q(), n), B(dictionary_->p(), n);
  for (Index i = 0; i < n; ++i) Y.col(i) = signals.emplace_back(signals_.column(first + i)).unit;
  dictionary_->correlate(Y, B, runtime_);
  return {std::move(signals), std::move(B)};
}

void Batch::for_each(bool in_order, const std::function<void(Index, Regression&)>& solve) {
  const Dictionary& A = *dictionary_;
  const auto solve_one = [&](Index i, Signal y, Gradient b, std::shared_ptr<Columns> columns,
                             PassQueue* queue) {
    Regression regression(A, std::move(y), std::move(b), std::move(columns), runtime_, queue);
    runtime_.poll();
    solve(i, regression);
    runtime_.count_signal();
  };
  const auto solve_block = [&](Index first, Index n) {
    auto [signals, B] = load(first, n);
    const std::shared_ptr<Columns> columns = A.columns(runtime_);
    for (Index i = 0; i < n; ++i) {
      solve_one(first + i, std::move(signals[i]), {B.col(i)}, columns, nullptr);
    }
  };

  const auto share_passes = [&] {
    PassQueue queue(A, runtime_);
    return queue.run(size(), [&](Index i) {
      Signal y(signals_.column(i));
      Vector b(A.p());
      queue.correlate(y.unit, b);
      solve_one(i, std::move(y), {std::move(b)}, A.columns(runtime_), &queue);
    });
  };

  if (size() == 1 && first_b_.size() > 0) {
    return solve_one(0, Signal(signals_.column(0)), {std::move(first_b_)}, A.columns(runtime_),
                     nullptr);
  }
  // A pass over the rounded copy is too short to be worth sharing.
  if (takes_glances_ && A.has_rounded_copy()) {
    const bool is_spread = !in_order && size() >= runtime_.n_threads();
    return runtime_.parallel_for(size(), is_spread ? kInfinity : 0, [&](Index i) {
      Signal y(signals_.column(i));
      Gradient b = A.glance(y.unit, runtime_);
      solve_one(i, std::move(y), std::move(b), A.columns(runtime_), nullptr);
    });
  }
  if (size() > 1 && !in_order) {
    if (A.gram() || double(A.q()) * A.p() <= kCachedEntries) {
      const Index block = std::clamp<Index>(size() / 16, 1, kSignalsPerTask);
      return runtime_.for_blocks(size(), block, kInfinity, solve_block);
    }
    if (runtime_.n_threads() > 1 && share_passes()) return;
  }
  for (Index i = 0; i < size(); ++i) solve_block(i, 1);
}

}  // namespace icrfast
