#include "data/batch.hpp"

#include "data/likeness.hpp"
#include "data/tiling.hpp"
#include "design/copies.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// Enough for a matrix-matrix product. A task takes several, which share the columns that it reads.
constexpr Index kSignalsPerProduct = 48;
// One solve computes about this many Gram columns, so p / this many solves repay the whole matrix.
constexpr Index kGramColumnsPerSolve = 32;
// The solves that share their passes. With kLanes, arithmetic limits a pass as much as memory does.
constexpr Index kLanes = 12, kRemoteLanes = 64;
// The stack of a thread, which counts in full against a limit on the process.
constexpr double kStackBytes = 9e6;

}  // namespace

Batch::Batch(const Operand& A, Signals signals, Runtime& runtime, Copy copy,
             const Structure* blocks, Reading reading)
    : signals_(std::move(signals)),
      structure_(blocks ? *blocks : Structure(std::visit([](auto& M) { return M->p(); }, A))),
      runtime_(runtime),
      uses_rounded_copy_(copy == Copy::kRounded && !blocks) {
  const Index p = structure_.runs().total();
  runtime.require_memory(5.0 * double(p), p, kTooManyColumns);
  const auto is_worth_probing = [&](auto& M) {
    return may_be_instrument(*M) || (reading == Reading::kCheapest && is_large_operator(*M));
  };
  const bool is_probed = reading != Reading::kColumns && std::visit(is_worth_probing, A);
  open(A, blocks ? Copy::kNone : copy,
       is_probed || reading == Reading::kProducts ? Access::kProducts : Access::kColumns);
  if (reading != Reading::kColumns && may_be_local(*dictionary_)) look_for_tiles();
  if (is_probed && dictionary_->access() == Access::kProducts) {
    if (has_alike_columns(*dictionary_, runtime)) dictionary_->set_access(Access::kPoorProducts);
    if (reading == Reading::kCheapest && !stays_with_products(*dictionary_))
      open(A, Copy::kNone, Access::kColumns);
  }
  if (dictionary_->has_rounded_copy())
    runtime.on_shortage([A = dictionary_] { A->drop_rounded_copy(); });
  const bool repays_gram = size() > 1 && p <= kWidestGram && size() * kGramColumnsPerSolve >= p;
  if (dictionary_->access() == Access::kColumns && !dictionary_->gram() &&
      (repays_gram || is_reduced_to_gram(*dictionary_))) {
    const auto prepared = std::make_shared<Dictionary>(*dictionary_);
    prepared->prepare_gram(runtime);
    dictionary_ = prepared;
  }
}

void Batch::open(const Operand& A, Copy copy, Access access) {
  if (const auto* design = std::get_if<std::shared_ptr<Design>>(&A)) {
    const Vector y = Signal(signals_.column(0)).unit;
    dictionary_ = std::make_shared<Dictionary>(*design, runtime_, copy, access, y, &first_b_);
    return;
  }
  dictionary_ = std::get<std::shared_ptr<Dictionary>>(A);
  if (access == Access::kColumns) return;
  dictionary_ = std::make_shared<Dictionary>(*dictionary_);
  dictionary_->set_access(access);
}

// Tiles are read by columns, so an operator or a matrix in rows is first copied. The copy of an
// operator is the quicker to read even if it has no tiles.
void Batch::look_for_tiles() {
  if (may_be_instrument(*dictionary_)) {
    const std::shared_ptr<Design> copy = copy_by_combs(dictionary_->design(), runtime_);
    if (copy) dictionary_ = std::make_shared<Dictionary>(copy, runtime_), first_b_.resize(0);
  }
  const Design& A = dictionary_->design();
  if (A.sparsity() == Sparsity::kNone || !seems_local(*dictionary_, runtime_)) return;
  const auto tiled = A.sparsity() == Sparsity::kByRows
                         ? std::make_shared<Dictionary>(A.copy_by_columns(runtime_), runtime_)
                         : std::make_shared<Dictionary>(*dictionary_);
  if (const auto tiling = cut_into_tiles(*tiled, structure_, runtime_))
    tiled->set_tiling(tiling), dictionary_ = tiled;
}

Signal Batch::signal(Index i) const {
  const Index q = dictionary_->q(), p = dictionary_->p(), n = structure_.n_signals();
  if (n == 1) return Signal(signals_.column(i));
  runtime_.require_memory(4.0 * double(p) * double(n), p, kTooManySignals);
  Vector y(q * n);
  for (Index t = 0; t < n; ++t) y.segment(t * q, q) = signals_.column(i * n + t);
  return Signal(y);
}

std::pair<std::vector<Signal>, Matrix> Batch::load(Index first, Index n) const {
  const Index q = dictionary_->q(), p = dictionary_->p(), m = structure_.n_signals();
  std::vector<Signal> signals;
  Matrix Y(q * m, n);
  for (Index i = 0; i < n; ++i) Y.col(i) = signals.emplace_back(signal(first + i)).unit;
  Matrix B(p * m, n);
  dictionary_->correlate(Matrix::Map(Y.data(), q, m * n), Matrix::Map(B.data(), p, m * n),
                         runtime_);
  return {std::move(signals), std::move(B)};
}

// A lane holds some vectors, and the columns that it has fetched from a store. Together they
// take about a third of the memory that is left, at most.
Index Batch::n_lanes() const {
  const Dictionary& A = *dictionary_;
  const bool is_cached = A.gram() || (uses_rounded_copy_ && A.has_rounded_copy()) ||
                         double(A.q()) * A.p() <= kCachedEntries;
  if (size() == 1 || (!A.is_remote() && (is_cached || runtime_.n_threads() == 1))) return 1;
  const Index n_fetched = A.design().storage() == Storage::kMemory ? 0
                          : A.gram()                               ? 2 * kFewColumns
                                                                   : kNarrow;
  const double bytes =
      8 * (12.0 * A.p() * structure_.n_signals() + double(std::min(n_fetched, A.p())) * A.q());
  const Index most = std::max<Index>(A.is_remote() ? kRemoteLanes : kLanes, runtime_.n_threads());
  const double room = runtime_.available_memory() / (3 * bytes + kStackBytes);
  return Index(std::clamp(room, 1.0, double(std::min(size(), most))));
}

void Batch::for_each(bool in_order, const std::function<void(Index, Regression&)>& solve) {
  const Dictionary& A = *dictionary_;
  const auto solve_one = [&](Index i, Signal y, Gradient b, std::shared_ptr<Columns> columns,
                             PassQueue* queue) {
    Regression regression(A, structure_, std::move(y), std::move(b), std::move(columns), runtime_,
                          queue);
    runtime_.poll();
    solve(i, regression);
    runtime_.count_signal();
  };
  const auto solve_block = [&](Index first, Index n) {
    const std::shared_ptr<Columns> columns = A.columns(runtime_);
    for (const Index end = first + n; first < end; first += kSignalsPerProduct) {
      auto [signals, B] = load(first, std::min(kSignalsPerProduct, end - first));
      for (Index i = 0; i < B.cols(); ++i)
        solve_one(first + i, std::move(signals[i]), {B.col(i)}, columns, nullptr);
    }
  };

  const auto share_passes = [&](Index n_lanes) {
    PassQueue queue(A, runtime_);
    return queue.run(size(), n_lanes, [&](Index i) {
      Signal y = signal(i);
      const Index n = structure_.n_signals();
      Vector b(A.p() * n);
      queue.correlate(Matrix::Map(y.unit.data(), A.q(), n), Matrix::Map(b.data(), A.p(), n));
      solve_one(i, std::move(y), {std::move(b)}, queue.columns(), &queue);
    });
  };

  if (signals_.n == 1 && first_b_.size() > 0) {
    return solve_one(0, signal(0), {std::move(first_b_)}, A.columns(runtime_), nullptr);
  }
  // A pass over the rounded copy is too short to be worth sharing.
  if (uses_rounded_copy_ && A.has_rounded_copy()) {
    const bool is_spread = !in_order && size() >= runtime_.n_threads();
    return runtime_.parallel_for(size(), is_spread ? kInfinity : 0, [&](Index i) {
      Signal y = signal(i);
      Gradient b = A.approximate_correlations(y.unit, runtime_);
      solve_one(i, std::move(y), std::move(b), A.columns(runtime_), nullptr);
    });
  }
  if (size() > 1 && !in_order) {
    if (const Index n = n_lanes(); n > 1 && share_passes(n)) return;
    if (!A.is_remote() && (A.gram() || double(A.q()) * A.p() <= kCachedEntries)) {
      const Index block =
          std::clamp<Index>(size() / (16 * runtime_.n_threads()), 1, 8 * kSignalsPerProduct);
      return runtime_.for_blocks(size(), block, kInfinity, solve_block);
    }
  }
  for (Index i = 0; i < size(); ++i) solve_block(i, 1);
}

}  // namespace icrfast
