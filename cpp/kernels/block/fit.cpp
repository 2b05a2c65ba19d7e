// The best x on a support of blocks. Without bounds, it is the shortest such x if dependent columns
// leave a choice. Under bounds, it starts from the latest x.
#include "kernels/block/kernel.hpp"
#include "kernels/convex/within_bounds.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/kernels.hpp"

namespace icrfast::blocks {
namespace {

// A nearly singular system is solved with kFitShift added to its diagonal. Corrections on the true
// residual then remove that bias, in every direction that the data determines.
constexpr double kFitShift = 1e-10;
constexpr int kFitCorrections = 8;

}  // namespace

Fit BlockKernel::fit(const Prior& prior, const Indices& units) {
  const Structure& structure = regression_.structure();
  Runtime& runtime = regression_.runtime();
  const Indices support = prior.allowed(units);
  if (support.empty()) return evaluate(regression_, prior, {});

  const Indices columns = structure.columns(support);
  const Vector lam = take(prior.lam, columns);
  const Matrix B = take_rows(regression_.B(), columns);
  Matrix Q = regression_.gram(columns, columns, true), X;
  Q.diagonal() += lam;
  Cholesky factor;
  Indices independent = all_indices(count(columns));
  factor.factor(Q, independent, runtime);
  const double log_det =
      factor.log_determinant() - take(lam, independent).array().max(1e-50).log().sum();

  if (prior.constraint.binds()) {
    X = structure.rows_of(structure.spread(prior.constraint.nearest(structure, latest_), support));
    solve_within(prior.constraint.ranges(columns), Q, B, X, runtime);
  } else {
    const bool is_sound =
        count(independent) == count(columns) && factor.least_pivot() > kSmallPivot;
    if (!is_sound) factor.factor_shifted(Q, kFitShift, runtime);
    X = factor.solve_all(B, runtime);
    for (int n = 0; !is_sound && n < kFitCorrections; ++n) {
      const Vector r = regression_.residual({support, Structure::values_of(X)});
      Matrix gradient = -(X.array().colwise() * lam.array());
      for (Index t = 0, q = regression_.q(); t < X.cols(); ++t) {
        gradient.col(t) += regression_.columns().correlate(columns, r.segment(t * q, q));
      }
      X += factor.solve_all(gradient, runtime);
    }
  }
  const Coefficients x = structure.nonzeros(support, Structure::values_of(X));
  if (x.index != support) return fit(prior, x.index);
  // With many signals the residual is the dearest part, and needed only near an exact fit.
  const double rss = regression_.energy() + (X.array() * (product(Q, X) - 2 * B).array()).sum() -
                     lam.dot(X.rowwise().squaredNorm());
  const bool has_digits =
      rss > kSmallPivot * (1 + X.squaredNorm()) && !regression_.dictionary().has_dear_columns();
  Fit best = evaluate(structure, prior, x, has_digits ? rss : regression_.rss(x));
  best.log_det = log_det, best.rank = count(independent);
  return best;
}

}  // namespace icrfast::blocks
