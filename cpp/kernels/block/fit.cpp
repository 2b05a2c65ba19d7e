#include "kernels/block/fit.hpp"

#include "kernels/convex/within_bounds.hpp"
#include "linalg/kernels.hpp"

#include "linalg/cholesky.hpp"

namespace icrfast::blocks {
namespace {

// A nearly singular system is solved with kFitShift added to its diagonal. Corrections on the true
// residual then remove that bias, in every direction that the data determines.
constexpr double kFitShift = 1e-10;
constexpr int kFitCorrections = 8;

}  // namespace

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
    X = factor.solve_all(B, runtime);
    for (int n = 0; !is_sound && n < kFitCorrections; ++n) {
      const Vector r = regression.residual({support, Structure::values_of(X)});
      Matrix gradient = -(X.array().colwise() * lam.array());
      for (Index t = 0, q = regression.q(); t < X.cols(); ++t) {
        gradient.col(t) += regression.columns().correlate(columns, r.segment(t * q, q));
      }
      X += factor.solve_all(gradient, runtime);
    }
  }
  const Coefficients x = structure.nonzeros(support, Structure::values_of(X));
  if (x.index != support) return blocks::fit_support(regression, prior, x.index, x);
  // With many signals the residual is the dearest part, and needed only near an exact fit.
  const double rss = regression.energy() + (X.array() * (product(Q, X) - 2 * B).array()).sum() -
                     lam.dot(X.rowwise().squaredNorm());
  const bool has_digits =
      rss > kSmallPivot * (1 + X.squaredNorm()) && !regression.dictionary().has_dear_columns();
  Fit fit = evaluate(structure, prior, x, has_digits ? rss : regression.rss(x));
  fit.log_det = log_det, fit.rank = count(independent);
  return fit;
}

}  // namespace icrfast::blocks
