#include "kernels/block/bounded_net.hpp"

#include "kernels/convex/within_bounds.hpp"
#include "linalg/kernels.hpp"

namespace icrfast::blocks {

BoundedNet::BoundedNet(Regression& regression, const Prior& prior, const Norm& norm,
                       const Coefficients& x)
    : runtime_(regression.runtime()),
      structure_(regression.structure()),
      constraint_(prior.constraint),
      norm_(norm),
      units_(x.index),
      columns_(structure_.columns(units_)),
      runs_(structure_.runs(units_)),
      Q_(regression.gram(columns_, columns_, true)),
      B_(take_rows(regression.B(), columns_)),
      X_(structure_.rows_of(x.value)) {
  Q_.diagonal() += take(prior.lam, columns_);
}

double BoundedNet::quadratic() const {
  return (X_.array() * (product(Q_, X_) - 2 * B_).array()).sum();
}

// Returns whether X hardly moved.
bool BoundedNet::sweep(const Vector& t) {
  Matrix G = B_;
  add_product(Q_, X_, -1, G);
  bool is_still = true;
  for (Index i = 0; i < runs_.size(); ++i) {
    runtime_.poll();
    const auto strip = Q_.middleCols(runs_.first(i), runs_.width(i));
    const Matrix own = runs_.of(strip, i), X = runs_.of(X_, i);
    Vector next = Vector::Zero(X.size());
    const Vector at_zero = Structure::values_of(runs_.of(G, i) + product(own, X));
    if (norm_.pull(units_[i], at_zero, constraint_) > t[i]) {
      const double curvature = own.cwiseAbs().rowwise().sum().maxCoeff();  // by Gershgorin's bound
      next = Structure::values_of(X + runs_.of(G, i) / curvature);
      norm_.shrink(units_[i], next, t[i] / curvature, constraint_);
    }
    runs_.of(X_, i) = structure_.rows_of(next);
    const Matrix change = runs_.of(X_, i) - X;
    add_product(strip, change, -1, G);
    is_still &= product(own, change).norm() <= still_gradient(t[i]);
  }
  return is_still;
}

void BoundedNet::fit_ridge(const Vector& t) {
  const Vector gamma = norm_(units_, Structure::values_of(X_));
  Matrix H = Q_;
  Indices rows;
  for (Index i = 0; i < runs_.size(); ++i) {
    for (Index j = runs_.first(i); gamma[i] > 0 && j < runs_.first(i + 1); ++j) {
      H(j, j) += t[i] * square(norm_.weight(columns_[j])) / gamma[i], rows.push_back(j);
    }
  }
  Matrix X = take_rows(X_, rows);
  solve_within(constraint_, take(columns_, rows), H(rows, rows), take_rows(B_, rows), X, runtime_);
  X_(rows, Eigen::all) = X;
}

bool BoundedNet::solve(const Vector& t) {
  for (Index round = 0; round < 10 * kMostNetRounds; ++round) {
    if (sweep(t)) return true;
    fit_ridge(t);
  }
  return false;
}

}  // namespace icrfast::blocks
