#include "blocks/fit.hpp"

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

Fit evaluate(Problem& problem, const Prior& prior, const Blocks& x) {
  const Runs runs = problem.structure().runs(x.groups);
  const Indices used =
      indices_where(runs.size(), [&](Index i) { return (runs.of(x.X, i).array() != 0).any(); });
  Fit fit{{take(x.groups, used), take_rows(x.X, runs.entries(used))}};
  fit.rss = problem.residual(fit).squaredNorm();
  fit.ridge =
      take(prior.lam, problem.structure().columns(fit.groups)).dot(fit.X.rowwise().squaredNorm());
  fit.objective = fit.loss() + take(prior.rho, fit.groups).sum();
  return fit;
}

Fit fit_support(Problem& problem, const Prior& prior, const Indices& support) {
  Blocks x{support, Matrix(0, problem.n())};
  if (support.empty()) return evaluate(problem, prior, x);
  Runtime& runtime = problem.runtime();
  const Indices columns = problem.structure().columns(support);
  const Vector lam = take(prior.lam, columns);
  Matrix Q = problem.gram(columns, columns, true);
  Q.diagonal() += lam;

  Cholesky factor;
  Indices independent = all_indices(count(columns));
  factor.factor(Q, independent, runtime);
  const double log_det =
      factor.log_determinant() - take(lam, independent).array().max(1e-50).log().sum();
  const bool is_sound = count(independent) == count(columns) && factor.least_pivot() > kSmallPivot;
  if (!is_sound) factor.factor_shifted(Q, kFitShift, runtime);
  x.X = solve(factor, take_rows(problem.B(), columns), runtime);
  for (int n = 0; !is_sound && n < kFitCorrections; ++n) {
    const Matrix R = problem.residual(x);
    Matrix gradient = -(x.X.array().colwise() * lam.array());
    for (Index t = 0; t < R.cols(); ++t) {
      gradient.col(t) += problem.regression().columns().correlate(columns, R.col(t));
    }
    x.X += solve(factor, gradient, runtime);
  }
  Fit fit = evaluate(problem, prior, x);
  fit.log_det = log_det, fit.rank = count(independent);
  return fit;
}

Fit least_squares(Problem& problem, const Indices& support) {
  return fit_support(problem, {PerColumn::constant(0), Vector::Zero(problem.n_groups())}, support);
}

}  // namespace icrfast::blocks
