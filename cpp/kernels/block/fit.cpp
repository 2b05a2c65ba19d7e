#include "kernels/block/fit.hpp"

#include "kernels/convex/active_set.hpp"

#include "linalg/cholesky.hpp"

namespace icrfast::blocks {
namespace {

// A nearly singular system is solved with kFitShift added to its diagonal. Corrections on the true
// residual then remove that bias, in every direction that the data determines.
constexpr double kFitShift = 1e-10;
constexpr int kFitCorrections = 8;

Matrix solve(const Cholesky& factor, Matrix B, Runtime& runtime) {
  for (Index t = 0; t < B.cols(); ++t) {
    runtime.poll_after(square(double(B.rows())));
    factor.solve(B.col(t));
  }
  return B;
}

}  // namespace

// Neighbouring signals are often alike, so a task carries one factor through 64 of them.
void solve_within(Constraint constraint, const Indices& columns, const Matrix& Q, const Matrix& B,
                  Matrix& X, Runtime& runtime) {
  runtime.for_blocks(X.cols(), 64, 10.0 * double(Q.size() * X.cols()), [&](Index first, Index n) {
    WorkingSet set(constraint);
    set.columns = columns, set.Q = Q, set.t.setZero(Q.rows());
    ActiveSet active;
    for (Index t = first; t < first + n; ++t) {
      set.b = B.col(t), set.x = X.col(t);
      active.finish(set, runtime);
      X.col(t) = set.x;
    }
  });
}

Fit fit_support(Regression& regression, const Prior& prior, Indices support,
                const Coefficients& near) {
  const Structure& structure = regression.structure();
  Runtime& runtime = regression.runtime();
  const auto is_excluded = [&](Index unit) { return prior.rho[unit] == kInfinity; };
  support.erase(std::remove_if(support.begin(), support.end(), is_excluded), support.end());
  if (support.empty()) return evaluate(regression, prior, {});

  const Indices columns = structure.columns(support);
  const Vector lam = take(prior.lam, columns);
  const Matrix B = take_rows(regression.B(), columns);
  Matrix Q = regression.gram(columns, columns, true), X;
  Q.diagonal() += lam;
  Cholesky factor;
  Indices independent = all_indices(count(columns));
  factor.factor(Q, independent, runtime);
  const double log_det =
      factor.log_determinant() - take(lam, independent).array().max(1e-50).log().sum();

  if (prior.constraint.binds()) {
    X = structure.rows_of(structure.spread(prior.constraint.nearest(structure, near), support));
    solve_within(prior.constraint, columns, Q, B, X, runtime);
  } else {
    const bool is_sound =
        count(independent) == count(columns) && factor.least_pivot() > kSmallPivot;
    if (!is_sound) factor.factor_shifted(Q, kFitShift, runtime);
    X = solve(factor, B, runtime);
    for (int n = 0; !is_sound && n < kFitCorrections; ++n) {
      const Vector r = regression.residual({support, Structure::values_of(X)});
      Matrix gradient = -(X.array().colwise() * lam.array());
      for (Index t = 0, q = regression.q(); t < X.cols(); ++t) {
        gradient.col(t) += regression.columns().correlate(columns, r.segment(t * q, q));
      }
      X += solve(factor, gradient, runtime);
    }
  }
  const Coefficients x = structure.nonzeros(support, Structure::values_of(X));
  if (x.index != support) return blocks::fit_support(regression, prior, x.index, x);
  Fit fit = evaluate(regression, prior, x);
  fit.log_det = log_det, fit.rank = count(independent);
  return fit;
}

}  // namespace icrfast::blocks
