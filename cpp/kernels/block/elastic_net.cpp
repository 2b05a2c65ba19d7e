#include "kernels/block/elastic_net.hpp"

#include "kernels/block/eigen.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/kernels.hpp"

namespace icrfast::blocks {
namespace {

// A direction with a smaller share of its group's top eigenvalue is rounding, and stays at zero.
constexpr double kNullDirection = 1e-14;
// A round is at least kRoundSweeps sweeps, then a Newton step with up to kNewtonTrials lengths.
constexpr Index kRoundSweeps = 10, kNewtonTrials = 6;

// γ = ‖u‖ at the minimum of uᵀΘu - 2 cᵀu + 2 t ‖u‖, given ‖c‖ > t > 0 and the squares of c's rows.
// It solves s(γ) = Σ c_i² / (θ_i γ + t)² = 1 by Newton's method on 1 / √s, which is almost linear.
double best_norm(const Array& theta, const Array& squares, double t) {
  double gamma = (std::sqrt(squares.sum()) - t) / theta.maxCoeff();
  for (int n = 0; n < 100; ++n) {
    const Array inverse = 1 / (theta * gamma + t), terms = squares * inverse.square();
    const double sum = terms.sum(),
                 step = sum * (std::sqrt(sum) - 1) / (terms * inverse * theta).sum();
    if (!(step > 1e-15 * gamma)) break;
    gamma += step;
  }
  return gamma;
}

}  // namespace

ElasticNet::ElasticNet(Regression& regression, const PerColumn& lam, const Norm& norm,
                       const Coefficients& x)
    : regression_(regression), runs_(regression.structure().runs(x.index)) {
  const Indices columns = regression.structure().columns(x.index);
  const Array w =
      Array::NullaryExpr(count(columns), [&](Index i) { return norm.weight(columns[i]); });
  Q_ = regression.gram(columns, columns, true);
  Q_.diagonal() += take(lam, columns);
  B_ = take_rows(regression.B(), columns);
  U_ = regression.structure().rows_of(x.value);

  for (Index g = 0; g < runs_.size(); ++g) {
    regression.runtime().poll();
    const Index first = runs_.first(g), m = runs_.width(g);
    const Array own = runs_.of(w, g);
    Eigensystem eigen((Q_.block(first, first, m, m).array().colwise() / own).rowwise() /
                      own.transpose());
    for (Index i = 0; i < m; ++i)
      eigen.vectors.col(i) *= eigen.values[i] > kNullDirection * eigen.values.maxCoeff();
    const Matrix& basis = bases_.emplace_back(eigen.vectors.array().colwise() / own);
    Q_.middleCols(first, m) = product(Q_.middleCols(first, m), basis);
    runs_.of(Q_, g) = cross(basis, runs_.of(Q_, g));
    runs_.of(B_, g) = cross(basis, runs_.of(B_, g));
    runs_.of(U_, g) = cross(eigen.vectors, Matrix(runs_.of(U_, g).array().colwise() * own));
  }
}

// An exact step on each group, which keeps G = B - Q U current. Returns whether U hardly moved.
bool ElasticNet::sweep(const Vector& t, Matrix& G) {
  regression_.runtime().poll();
  bool is_still = true;
  Matrix C;
  for (Index g = 0; g < runs_.size(); ++g) {
    auto U = runs_.of(U_, g);
    if (runs_.of(G, g).norm() <= t[g] && (U.array() == 0).all()) continue;
    const Array theta = Q_.diagonal().segment(runs_.first(g), runs_.width(g));
    C = runs_.of(G, g).array() + U.array().colwise() * theta;
    if (C.norm() <= t[g]) {
      C.setZero();
    } else {
      const double ridge = t[g] > 0 ? t[g] / best_norm(theta, C.rowwise().squaredNorm(), t[g]) : 0;
      C.array().colwise() *= (theta > 0).select(1 / (theta + ridge), 0);
    }
    const Matrix change = C - U;
    U = C;
    add_product(Q_.middleCols(runs_.first(g), runs_.width(g)), change, -1, G);
    is_still &= (change.array().colwise() * theta).matrix().norm() <= still_gradient(t[g]);
  }
  return is_still;
}

double ElasticNet::objective(const Matrix& U, const Vector& t) const {
  double sum = (U.array() * (product(Q_, U) - 2 * B_).array()).sum();
  for (Index g = 0; g < runs_.size(); ++g) {
    if (const double norm = runs_.of(U, g).norm(); norm > 0) sum += 2 * t[g] * norm;
  }
  return sum;
}

// 2 ‖u‖ is the minimum over γ of ‖u‖² / γ + γ. For fixed γ the regression is thus a ridge
// regression, H U = B with H = Q + diag(t / γ), whose value is convex in γ. With ν = t / γ, its
// derivatives in relative changes of γ are
//
//     gradient_g = t_g γ_g - ν_g ‖U_g‖²,
//     Hessian_gh / 2 = [g = h] ν_g ‖U_g‖² - ν_g ν_h tr U_gᵀH⁻¹_gh U_h.
void ElasticNet::newton_step(const Vector& t) {
  Runtime& runtime = regression_.runtime();
  const Index k = runs_.size();
  Array gamma(k);
  for (Index g = 0; g < k; ++g) gamma[g] = runs_.of(U_, g).norm();
  Cholesky factor;
  Indices rows, owners;  // of H, and the group of each
  const auto ridge_fit = [&](const Array& norms) {
    Matrix H = Q_, U = Matrix::Zero(B_.rows(), B_.cols());
    rows.clear();
    for (Index g = 0; g < k; ++g) {
      for (Index j = runs_.first(g); norms[g] > 0 && j < runs_.first(g + 1); ++j) {
        H(j, j) += t[g] / norms[g], rows.push_back(j);
      }
    }
    if (rows.empty()) return U;
    factor.factor(H, rows, runtime);
    Matrix part = take_rows(B_, rows).transpose();
    factor.forward_rows(part, runtime), factor.backward_rows(part, runtime);
    for (Index i = 0; i < count(rows); ++i) U.row(rows[i]) = part.col(i);
    return U;
  };
  const auto accepts = [&](const Matrix& U) {
    const bool is_lower = objective(U, t) <= objective(U_, t) + 1e-15;
    if (is_lower) U_ = U;
    return is_lower;
  };

  const Matrix fitted = ridge_fit(gamma);
  if (rows.empty()) return;
  accepts(fitted);
  Matrix inverse = Matrix::Identity(count(rows), count(rows));
  factor.forward_rows(inverse, runtime), factor.backward_rows(inverse, runtime);
  const Matrix part = take_rows(fitted, rows).transpose(), overlaps = cross(part, part);
  const Array nu = (gamma > 0).select(t.array() / gamma, 0);
  for (Index g = 0, i = 0; i < count(rows); ++i) {
    while (rows[i] >= runs_.first(g + 1)) ++g;
    owners.push_back(g);
  }
  Matrix hessian = Matrix::Zero(k, k);
  Vector slope = -nu * gamma.square();
  for (Index j = 0; j < count(rows); ++j) {
    const Index h = owners[j];
    hessian(h, h) += nu[h] * overlaps(j, j), slope[h] += nu[h] * overlaps(j, j);
    for (Index i = 0; i < count(rows); ++i)
      hessian(owners[i], h) -= nu[owners[i]] * nu[h] * inverse(i, j) * overlaps(i, j);
  }
  hessian.diagonal() *= 1 + kShakyPivot;
  Indices moving = indices_where(k, [&](Index g) { return hessian(g, g) > 0; });
  if (moving.empty()) return;
  factor.factor(hessian, moving, runtime);
  Vector step = take(slope, moving) / 2;
  factor.solve(step);

  // The whole step, then as far as the first γ that reaches zero, and then halves of that.
  double length = 1;
  for (Index n = 0; n < kNewtonTrials; ++n) {
    Array moved = gamma;
    for (Index i = 0; i < count(moving); ++i) {
      const double share = 1 + length * step[i];
      moved[moving[i]] *= share > kShakyPivot ? share : 0;
    }
    if (accepts(ridge_fit(moved))) return;
    length = n == 0 && step.minCoeff() < -1 ? -1 / step.minCoeff() : length / 2;
  }
}

bool ElasticNet::solve(const Vector& t) {
  const Index n_sweeps = std::max(kRoundSweeps, Q_.rows() / (4 * B_.cols()));
  bool is_solved = false;
  for (Index round = 0; !is_solved && round < kMostNetRounds; ++round) {
    if (round > 0) newton_step(t);
    Matrix G = B_;
    add_product(Q_, U_, -1, G);
    for (Index n = 0; !is_solved && n < n_sweeps; ++n) is_solved = sweep(t, G);
  }
  return is_solved;
}

Matrix ElasticNet::X() const {
  Matrix X(U_.rows(), U_.cols());
  for (Index g = 0; g < runs_.size(); ++g) runs_.of(X, g) = product(bases_[g], runs_.of(U_, g));
  return X;
}

}  // namespace icrfast::blocks
