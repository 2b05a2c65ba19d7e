#include "kernels/convex/admm.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// Over-relaxation. Values from 1.5 to 1.8 save about a third of the iterations.
constexpr double kRelaxation = 1.6;
// The step for a support that has reached q, where the formula below would give zero.
constexpr double kLeastStep = 0.08;
// Convergence is flat around the best step, so a factor is kept until it is off by this much.
constexpr double kStepSlack = 4;
// Signs can rest for an iteration and move on. They seldom rest for this many.
constexpr int kQuietIterations = 3;

// The best step is the geometric mean of the extreme eigenvalues of Q on the support. For k
// incoherent unit columns those are (1 ± √(k/q))².
double best_step(const WorkingSet& set, Index q) {
  const auto k = double(((set.x.array() != 0) || (set.g.array().abs() > set.t.array())).count());
  return std::max(1 - k / double(q), kLeastStep);
}

}  // namespace

void Admm::iterate(WorkingSet& set, int max_iterations, Regression& regression) {
  const double wanted = best_step(set, regression.q());
  if (wanted > step_ * kStepSlack || wanted < step_ / kStepSlack) factor(set, wanted, regression);

  const Vector cut = set.t / step_;
  Vector& z = set.x;
  // Start u at its optimal value g / η, clipped to ±t / η unless z is at a limit on that side.
  Vector u = set.g / step_, x;
  for (Index i = 0; i < set.size(); ++i) {
    if (z[i] != set.range(i).upper) u[i] = std::min(u[i], cut[i]);
    if (z[i] != set.range(i).lower) u[i] = std::max(u[i], -cut[i]);
  }
  for (int n = 0, n_quiet = 0; n < max_iterations && n_quiet < kQuietIterations; ++n) {
    regression.runtime().poll_after(square(double(set.size())));
    x = set.b + step_ * (z - u);
    solve(x);
    u += kRelaxation * x + (1 - kRelaxation) * z;
    ++n_quiet;
    for (Index i = 0; i < set.size(); ++i) {
      const double shrunk = set.range(i).shrink(u[i], cut[i]);
      if (sign(shrunk) != sign(z[i])) n_quiet = 0;
      z[i] = shrunk;
    }
    u -= z;
  }
  set.refresh_gradient();
}

// An iteration costs m² in the m x m form and 2qm + q² in the q x q form, which is Woodbury's
// (AᵀA + D)⁻¹ = D^(-1/2) (I - Bᵀ (I + BBᵀ)⁻¹ B) D^(-1/2). They cross near m = 2q.
void Admm::factor(const WorkingSet& set, double step, Regression& regression) {
  step_ = step;
  Runtime& runtime = regression.runtime();
  const Index q = regression.q();
  if (set.size() <= 2 * q) {
    B_.resize(0, 0);
    return factor_.factor_shifted(set.Q, step, runtime);
  }
  root_ = (set.Q.diagonal().array() - 1 + step).rsqrt();
  B_ = regression.columns().dense(set.columns) * root_.asDiagonal();
  const Matrix rows = B_.transpose();
  Matrix outer(q, q);
  runtime.for_blocks(q, 24, double(B_.size()) * q / 8, [&](Index first, Index n) {
    dots(columns_of(rows), columns_of(rows).slice(first, n), set.size(),
         outer.middleCols(first, n));
  });
  factor_.factor_shifted(outer, 1, runtime);
}

void Admm::solve(Vector& v) const {
  if (B_.size() == 0) return factor_.solve(v);
  v.array() *= root_.array();
  Vector inner = Vector::Zero(B_.rows()), correction(v.size());
  accumulate(columns_of(B_), v, 1, inner);
  factor_.solve(inner);
  dots(columns_of(B_), columns_of(inner), B_.rows(), correction);
  v = (v - correction).cwiseProduct(root_);
}

}  // namespace icrfast
