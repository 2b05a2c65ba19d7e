#include "kernels/block/net.hpp"

#include "kernels/convex/within_bounds.hpp"
#include "kernels/kernel.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/kernels.hpp"
#include "policy.hpp"

namespace icrfast::blocks {
namespace {

// A round is some sweeps, and a Newton step that tries up to kNewtonTrials lengths. A solve on the
// working set gives up after kMostNetRounds.
constexpr Index kNewtonTrials = 6, kMostNetRounds = 1000;

// It is done when a sweep changes no unit's gradient by more than this.
double still_gradient(double t) { return 1e-13 + 1e-10 * std::min(t, 1.0); }

}  // namespace

GroupNet::GroupNet(Regression& regression, const Prior& prior, const Norm& norm, Indices candidates,
                   const Coefficients& guess)
    : regression_(regression),
      prior_(prior),
      norm_(norm),
      candidates_(std::move(candidates)),
      units_(guess.index),
      X_(structure_.rows_of(guess.value)) {
  work_on(take(candidates_, indices_where(count(candidates_), [&](Index i) {
                 return prior.rho[candidates_[i]] == 0 ||
                        place_if_present(guess.index, candidates_[i]) >= 0;
               })));
}

void GroupNet::work_on(Indices units) {
  X_ = structure_.rows_of(structure_.spread({units_, Structure::values_of(X_)}, units));
  units_ = std::move(units), columns_ = structure_.columns(units_), runs_ = structure_.runs(units_);
  Q_ = regression_.gram(columns_, columns_, true);
  Q_.diagonal() += take(prior_.lam, columns_);
  B_ = take_rows(regression_.B(), columns_);
}

void GroupNet::restrict_to(const Indices& places) {
  candidates_ = take(candidates_, places);
  if (candidates_ != units_) work_on(candidates_);
}

// ‖Y - A X‖² + Σ λ x², less ‖Y‖².
double GroupNet::quadratic(const Matrix& X) const {
  return (X.array() * (product(Q_, X) - 2 * B_).array()).sum();
}

// It keeps G = B - Q X current, and returns whether X hardly moved.
bool GroupNet::sweep(const Vector& t, Matrix& G) {
  bool is_still = true;
  for (Index i = 0; i < runs_.size(); ++i) {
    regression_.runtime().poll();
    const auto strip = Q_.middleCols(runs_.first(i), runs_.width(i));
    const Matrix own = runs_.of(strip, i), X = runs_.of(X_, i);
    Vector next = Vector::Zero(X.size());
    const Vector at_zero = Structure::values_of(runs_.of(G, i) + product(own, X));
    if (norm_.pull(units_[i], at_zero, prior_.constraint) > t[i]) {
      const double curvature = own.cwiseAbs().rowwise().sum().maxCoeff();  // by Gershgorin's bound
      next = Structure::values_of(X + runs_.of(G, i) / curvature);
      norm_.shrink(units_[i], next, t[i] / curvature, prior_.constraint);
    }
    runs_.of(X_, i) = structure_.rows_of(next);
    const Matrix change = runs_.of(X_, i) - X;
    if (change.isZero(0)) continue;
    add_product(strip, change, -1, G);
    is_still &= product(own, change).norm() <= still_gradient(t[i]);
  }
  return is_still;
}

// The ridge regression H X = B at these γ, where H = Q + diag(ν w²) and ν = t / γ. Returns whether
// it was no worse than X, which it then replaces.
bool GroupNet::fit_ridge(const Vector& t, const Vector& gamma) {
  const Indices alive = indices_where(gamma.size(), [&](Index i) { return gamma[i] > 0; });
  const Indices rows = runs_.entries(alive);
  Matrix H = Q_(rows, rows), part = take_rows(X_, rows), X = Matrix::Zero(X_.rows(), X_.cols());
  H.diagonal() += take(ridges(t, gamma), rows);
  solve_within(prior_.constraint.ranges(take(columns_, rows)), H, take_rows(B_, rows), part,
               regression_.runtime());
  X(rows, Eigen::all) = part;
  const auto objective = [&](const Matrix& X) { return quadratic(X) + 2 * t.dot(norms(X)); };
  const bool is_lower = objective(X) <= objective(X_) + kLeastGramRss;
  if (is_lower) X_ = X;
  return is_lower;
}

// ν w² for each row, or 0 where γ is.
Vector GroupNet::ridges(const Vector& t, const Vector& gamma) const {
  Vector ridges =
      Vector::NullaryExpr(X_.rows(), [&](Index j) { return square(norm_.weight(columns_[j])); });
  for (Index i = 0; i < gamma.size(); ++i)
    runs_.of(ridges, i) *= gamma[i] > 0 ? t[i] / gamma[i] : 0;
  return ridges;
}

// The ridge regression's value is convex in γ. With V = diag(ν w²) X, its derivatives in relative
// changes of γ are as follows. The Hessian ignores the bounds, so each step is checked.
//
//     gradient_g = t_g γ_g - V_g·X_g,    Hessian_gh / 2 = [g = h] V_g·X_g - tr V_gᵀH⁻¹_gh V_h.
void GroupNet::newton_step(const Vector& t) {
  Runtime& runtime = regression_.runtime();
  const Vector gamma = norms(X_), added = ridges(t, gamma);
  fit_ridge(t, gamma);
  Indices rows = runs_.entries(indices_where(gamma.size(), [&](Index i) { return gamma[i] > 0; }));
  Matrix H = Q_, terms = Matrix::Zero(H.rows(), H.cols());
  H.diagonal() += added;
  Cholesky factor;
  factor.factor(H, rows, runtime);
  const Matrix V = take_rows(added.asDiagonal() * X_, rows).transpose();
  terms(rows, rows) = factor.inverse(runtime).cwiseProduct(cross(V, V));
  const Vector own = added.cwiseProduct(X_.rowwise().squaredNorm());
  Vector step = -t.cwiseProduct(gamma);
  Matrix hessian = Matrix::NullaryExpr(t.size(), t.size(), [&](Index g, Index h) {
    return -runs_.of(terms, g).middleCols(runs_.first(h), runs_.width(h)).sum();
  });
  for (Index g = 0; g < t.size(); ++g) {
    step[g] += runs_.of(own, g).sum(), hessian(g, g) += runs_.of(own, g).sum();
  }
  hessian.diagonal() *= 1 + kShakyPivot;
  Indices moving = indices_where(t.size(), [&](Index g) { return hessian(g, g) > 0; });
  if (moving.empty()) return;
  factor.factor(hessian, moving, runtime);
  factor.solve(step = take(step, moving) / 2);

  // The whole step, then as far as the first γ that reaches zero, and then halves of that.
  double length = 1;
  for (Index n = 0; n < kNewtonTrials; ++n) {
    Vector moved = gamma;
    const Array shares = 1 + length * step.array();
    moved(moving).array() *= (shares > kShakyPivot).select(shares, 0);
    if (fit_ridge(t, moved)) return;
    length = n == 0 && step.minCoeff() < -1 ? -1 / step.minCoeff() : length / 2;
  }
}

bool GroupNet::solve_on_set(const Vector& t) {
  for (Index round = 0; round < kMostNetRounds; ++round) {
    Matrix G = B_ - product(Q_, X_);
    for (Index n = 0; n <= Q_.rows() / (8 * B_.cols()); ++n) {
      if (sweep(t, G)) return true;
    }
    newton_step(t);
  }
  return false;
}

// Each round may double the working set.
Vector GroupNet::solve(Vector t) {
  while (true) {
    Indices places = units_;
    for (Index& unit : places) unit = place_of(candidates_, unit);
    has_stalled_ |= !solve_on_set(take(t, places));
    const Coefficients x{units_, Structure::values_of(X_)};
    if (units_ == candidates_) return x.value;

    const Vector g = take(regression_.gradient(x), regression_.places_of(candidates_));
    const Runs runs = structure_.value_runs(candidates_);
    const Index limit = std::max(structure_.units_in(kFewColumns), count(places));
    const Indices violators = top_indices(t.size(), limit, [&](Index i) {
      if (place_if_present(places, i) >= 0) return 0.0;
      return norm_.pull(candidates_[i], runs.of(g, i), prior_.constraint) / t[i] - 1;
    });
    if (violators.empty()) return structure_.spread(x, candidates_);
    work_on(united(units_, take(candidates_, violators)));
  }
}

}  // namespace icrfast::blocks
