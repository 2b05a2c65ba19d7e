#include "infer/passing/rows.hpp"

#include <Eigen/Eigenvalues>

#include "infer/hierarchy.hpp"
#include "linalg/kernels.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// Rows of A D Aᵀ computed at a time. Only the diagonal blocks are done twice.
constexpr Index kCovarianceBlock = 24;

}  // namespace

bool affords_exact_cavities(const Regression& regression) {
  const double entries = double(regression.q()) * double(regression.p());
  return entries <= kCachedEntries && entries * double(regression.q()) <= kBriefWork &&
         regression.has_columns_at_hand();
}

// An operator pays a product for each column that is copied.
bool Rows::are_affordable(const Regression& regression) {
  if (regression.goes_by_products()) return false;
  if (regression.dictionary().has_dear_columns() && regression.p() > kFewColumns) return false;
  return regression.q() > regression.p() ? regression.is_narrow()
                                         : affords_exact_cavities(regression);
}

Rows::Rows(Regression& regression)
    : structure_(regression.structure()), runtime_(regression.runtime()), Y_(regression.Y()) {
  const Index p = regression.p();
  const Indices all = all_indices(p);
  if (regression.q() <= p) {
    rows_ = regression.columns().dense(all).transpose();
    return;
  }
  regression.expect_many_solves();
  Indices independent =
      indices_where(p, [&](Index j) { return regression.dictionary().norms()[j] > 0; });
  Cholesky factor;
  factor.factor(*regression.whole_gram(), independent, runtime_);
  rows_ = regression.gram(all, independent, false);
  factor.forward_rows(rows_, runtime_);
  Y_.resize(count(independent), regression.n());
  for (Index t = 0; t < regression.n(); ++t) {
    Y_.col(t) = take(regression.B().col(t), independent);
    factor.forward(Y_.col(t));
  }
  n_rest_ = double(regression.y().size() - Y_.size());
  rest_ = std::max(regression.y().squaredNorm() - Y_.squaredNorm(), kLeastNoiseShare);
}

// With S the slab scales and E the eigenvectors of S½ A_gᵀC⁻¹A_g S½, the new columns are those of
// A_g S½ E over their norms, and the squares of those norms are their slab scales.
Array Rows::decorrelate(const Array& slab_scales, double noise) {
  Matrix whitened = rows_;
  covariance(slab_scales / slab_scales.sum(), noise).forward_rows(whitened, runtime_);
  Array scales(rows_.rows());
  for (Index g = 0; g < structure_.n_units(); ++g) {
    const Indices own = structure_.columns({g});
    const Vector roots = take(slab_scales, own).cwiseSqrt();
    const Matrix seen = take_rows(whitened, own).transpose() * roots.asDiagonal();
    runtime_.poll_after(double(seen.size() * seen.cols()));
    const Eigen::SelfAdjointEigenSolver<Matrix> eigen(cross(seen, seen));
    const Matrix turn = roots.asDiagonal() * eigen.eigenvectors();
    const Matrix turned = cross(turn, take_rows(rows_, own));
    scales(own) = turned.rowwise().squaredNorm().cwiseMax(kDependent * roots.squaredNorm());
    const Vector inverses = take(scales, own).array().rsqrt();
    rows_(own, Eigen::all) = inverses.asDiagonal() * turned;
    bases_.emplace_back(turn * inverses.asDiagonal());
  }
  return scales;
}

void Rows::restore(Marginals& x, Array jumps) const {
  if (bases_.empty()) return;
  const auto turn = [&](Array& values, bool are_variances) {
    auto table = Matrix::Map(values.data(), rows_.rows(), Y_.cols());
    for (Index g = 0; g < count(bases_); ++g) {
      const Indices own = structure_.columns({g});
      const Matrix turned =
          product(are_variances ? bases_[g].cwiseAbs2() : bases_[g], take_rows(table, own));
      for (Index i = 0; i < count(own); ++i) table.row(own[i]) = turned.row(i);
    }
  };
  x.variance -= jumps.square();
  turn(x.mean, false), turn(jumps, false), turn(x.variance, true);
  x.variance += jumps.square();
}

// The factor of C.
Cholesky Rows::covariance(ConstArrayRef d, double noise) const {
  const Index q = rows_.cols();
  const Matrix scaled = rows_.array().colwise() * d.sqrt();
  const Lines<double> lines = columns_of(scaled);
  Matrix C(q, q);
  runtime_.for_blocks(q, kCovarianceBlock, double(rows_.size()) * q / 16, [&](Index i, Index n) {
    dots(lines.slice(i, q - i), lines.slice(i, n), rows_.rows(), C.block(i, i, q - i, n));
  });
  C.triangularView<Eigen::StrictlyUpper>() = C.transpose();
  Cholesky factor;
  factor.factor_shifted(C, std::max(noise, kDependent * C.trace()), runtime_);
  return factor;
}

double Rows::energy(const Array& slab_scales, double noise) const {
  Matrix W = Y_.transpose();
  covariance(slab_scales / slab_scales.sum(), noise).forward_rows(W, runtime_);
  return W.squaredNorm() / double(rows_.cols());
}

Cavities Rows::cavities(const Sites& sites, double noise) const {
  const Index q = rows_.cols(), p = rows_.rows(), n = Y_.cols();
  const auto d = sites.d.head(p);
  const Cholesky factor = covariance(d, noise);
  Matrix whitened = rows_;
  factor.forward_rows(whitened, runtime_);
  Array s = Array::Constant(p, kDependent);  // so that a zero column has a finite cavity
  for (Index i = 0; i < q; ++i) s += whitened.col(i).array().square();
  Matrix W = Y_ - cross(rows_, Matrix::Map(sites.mean.data(), p, n));
  for (Index t = 0; t < n; ++t) factor.solve(W.col(t));
  const Matrix steps = product(rows_, W).array().colwise() / s;
  runtime_.count_step();

  // σ² tr C⁻¹ = q - Σ d_j s_j, and wᵀC⁻¹w has the mean tr C⁻². The rest of y is noise alone.
  const double n_unexplained = double(n) * std::max(double(q) - (d * s).sum(), 0.0) + n_rest_;
  const double slope = W.squaredNorm() + (rest_ / noise - n_unexplained) / noise;
  for (Index t = 0; t < n; ++t) factor.forward(W.col(t));
  return {sites.mean + Array::Map(steps.data(), p * n), (1 / s - d).max(noise).replicate(n, 1),
          slope, W.squaredNorm() + n_rest_ / square(noise)};
}

}  // namespace icrfast
