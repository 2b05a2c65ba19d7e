#include "inference/sites.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// Exact views need q p ≤ kCopiedEntries (a copy of 16 MB) and q²p ≤ kMostEpWork.
constexpr double kCopiedEntries = 2e6, kMostEpWork = 3e8;
// Rows of A D Aᵀ computed at a time. Only the diagonal blocks are done twice.
constexpr Index kCovarianceBlock = 24;

}  // namespace

void Sites::move(const Marginals& x, const Views& views, double step, double widest) {
  const Array width = x.variance / (views.tau - x.variance).max(x.variance / widest);
  mean += step * (x.mean + width * (x.mean - views.r) - mean);
  d += step * (width * views.tau - d);
}

bool affords_exact_views(const Regression& regression) {
  const double entries = double(regression.q()) * double(regression.p());
  return entries <= kCopiedEntries && entries * double(regression.q()) <= kMostEpWork &&
         !regression.has_dear_columns();
}

Cholesky covariance(const Matrix& rows, const Array& d, double noise, Runtime& runtime) {
  const Index q = rows.cols();
  const Matrix scaled = rows.array().colwise() * d.sqrt();
  const Lines<double> lines = columns_of(scaled);
  Matrix C(q, q);
  runtime.for_blocks(q, kCovarianceBlock, double(rows.size()) * q / 16, [&](Index i, Index n) {
    dots(lines.slice(i, q - i), lines.slice(i, n), rows.rows(), C.block(i, i, q - i, n));
  });
  C.triangularView<Eigen::StrictlyUpper>() = C.transpose();
  Cholesky factor;
  factor.factor_shifted(C, std::max(noise, kDependent * C.trace()), runtime);
  return factor;
}

Views exact_views(const Matrix& rows, const Vector& y, const Sites& sites, double noise,
                  Runtime& runtime) {
  const Index q = rows.cols(), p = rows.rows();
  const Cholesky factor = covariance(rows, sites.d, noise, runtime);
  Matrix whitened = rows;
  factor.forward_rows(whitened, runtime);
  Array s = Array::Constant(p, kDependent);  // so that a zero column has a finite view
  for (Index i = 0; i < q; ++i) s += whitened.col(i).array().square();
  Vector w(q), pulls = Vector::Zero(p);
  dots(columns_of(rows), columns_of(sites.mean.matrix()), p, w);
  w = y - w;
  factor.solve(w);
  accumulate(columns_of(rows), w, 1, pulls);
  runtime.count_step();

  // σ² tr C⁻¹ = q - Σ d_j s_j, and wᵀC⁻¹w has the mean tr C⁻².
  const double slope = w.squaredNorm() - std::max(double(q) - (sites.d * s).sum(), 0.0) / noise;
  factor.forward(w);
  return {sites.mean + pulls.array() / s, (1 / s - sites.d).max(noise), slope, w.squaredNorm()};
}

}  // namespace icrfast
