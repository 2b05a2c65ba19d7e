#include "kernels/scalar/fit.hpp"

#include "kernels/convex/elastic_net.hpp"
#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// The column of a coefficient at an end may depend on the others, and this ridge keeps it in the
// factor. It enters only the factor, so x does not change.
constexpr double kRidgeAtEnd = 1e-6;

// A_SᵀA_S + Λ_S
Matrix ridged_gram(Regression& regression, const Prior& prior, const Indices& support) {
  Matrix Q = regression.gram(support, support, true);
  Q.diagonal() += take(prior.lam, support);
  return Q;
}

FactoredFit fit_by_gram(Regression& regression, const Prior& prior, const Indices& support) {
  FactoredFit fit;
  Indices independent = all_indices(count(support));
  fit.factor.factor(ridged_gram(regression, prior, support), independent, regression.runtime());

  Coefficients x;
  x.index = take(support, independent);
  x.value = regression.b(x.index);
  fit.factor.solve(x.value);
  double rss = regression.rss(x);
  // The error of the normal equations shows at a small pivot or RSS, so refine x by one step.
  if (std::min(fit.factor.least_pivot(), rss) < kSmallPivot) {
    Vector correction = regression.columns().correlate(x.index, regression.residual(x)) -
                        take(prior.lam, x.index).cwiseProduct(x.value);
    fit.factor.solve(correction);
    x.value += correction;
    rss = regression.residual(x).squaredNorm();
  }
  static_cast<Fit&>(fit) = evaluate(regression.structure(), prior, std::move(x), rss);
  return fit;
}

Coefficients constrained_optimum(Regression& regression, const Prior& prior, const Indices& support,
                                 const Coefficients& near) {
  ElasticNet net(regression, prior.lam, prior.constraint, Solver::kCoordinateDescent, support);
  net.admit_all();
  net.start_from(near);
  return nonzeros(support, net.solve(Vector::Zero(count(support))));
}

FactoredFit fit_within_ends(Regression& regression, const Prior& prior, const Indices& support,
                            const Coefficients& near) {
  const Coefficients x = constrained_optimum(regression, prior, support, near);
  const Vector r = regression.residual(x);
  FactoredFit fit;
  static_cast<Fit&>(fit) = evaluate(regression.structure(), prior, x, r.squaredNorm());
  Matrix Q = ridged_gram(regression, prior, x.index);
  fit.surcharges = regression.columns().correlate(x.index, r);
  for (Index i = 0; i < x.size(); ++i) {
    const bool rests = prior.constraint[x.index[i]].is_at_end(x.value[i]);
    const double resisted = fit.surcharges[i] - prior.lam[x.index[i]] * x.value[i];
    fit.surcharges[i] = rests ? 2 * x.value[i] * resisted : 0;
    if (rests) Q(i, i) += kRidgeAtEnd;
  }
  fit.factor.factor_shifted(Q, kShakyPivot, regression.runtime());
  fit.log_det = fit.factor.log_determinant() - log_lam(prior, fit.support());
  return fit;
}

}  // namespace

bool are_in_span(Regression& regression, const FactoredFit& fit, const Indices& columns) {
  if (columns.empty()) return true;
  if (is_nearly_exact(fit.rss)) return false;
  const Matrix U =
      fit.factor.solve_all(regression.gram(fit.support(), columns, false), regression.runtime());
  for (Index i = 0; i < count(columns); ++i) {
    regression.runtime().poll_after(double(regression.q()));
    const Vector rest =
        regression.subtract({fit.support(), U.col(i)}, regression.columns().dense({columns[i]}));
    if (!(rest.squaredNorm() < kDependentInBasis)) return false;
  }
  return true;
}

// Gram-Schmidt. Its coefficients are the rows of L.
FactoredFit fit_by_basis(Regression& regression, const Prior& prior, const Indices& support) {
  const Index q = regression.q(), k = count(support);
  regression.runtime().require_memory(2.0 * double(q + k) * k, k);
  FactoredFit fit;
  fit.basis.setZero(q + k, k);
  fit.basis.topRows(q) = regression.columns().dense(support);
  Coefficients x;
  for (Index i = 0; i < k; ++i) {
    regression.runtime().poll();
    const Index n = count(x.index);
    Vector column = fit.basis.col(i);
    column[q + i] = std::sqrt(prior.lam[support[i]]);
    const Vector row = project_out(fit.basis.leftCols(n), column).transpose();
    if (!(column.squaredNorm() > least_pivot(Method::kBasis))) continue;
    fit.factor.append_solved(row, column.squaredNorm());
    fit.basis.col(n) = column.normalized();
    x.index.push_back(support[i]);
  }
  fit.basis.conservativeResize(Eigen::NoChange, count(x.index));
  fit.remainder.setZero(q + k);
  fit.remainder.head(q) = regression.y();
  x.value = project_out(fit.basis, fit.remainder).transpose();
  fit.factor.backward(x.value);
  static_cast<Fit&>(fit) = evaluate(regression, prior, x);
  return fit;
}

FactoredFit fit_support(Regression& regression, const Prior& prior, Indices support, Method method,
                        const Coefficients& near) {
  support = prior.allowed(support);
  for (bool first_try = true;; first_try = false) {
    FactoredFit fit =
        (method == Method::kGram ? fit_by_gram : fit_by_basis)(regression, prior, support);
    if (prior.constraint.is_exceeded_by(regression.structure(), fit.x))
      return fit_within_ends(regression, prior, support, near);
    Vector margins = fit.x.value;
    for (Index i = 0; i < margins.size(); ++i) {
      margins[i] =
          std::min(std::abs(margins[i]), prior.constraint[fit.x.index[i]].slack(margins[i]));
    }
    Index worst = 0;
    if (margins.size() == 0 || margins.minCoeff(&worst) > 0) {
      fit.log_det = fit.factor.log_determinant() - log_lam(prior, fit.support());
      return fit;
    }
    if (prior.constraint.binds() && first_try && method == Method::kGram) {
      support = constrained_optimum(regression, prior, support, near).index;
    } else {
      support = fit.support();
      support.erase(support.begin() + worst);
    }
  }
}

}  // namespace icrfast
