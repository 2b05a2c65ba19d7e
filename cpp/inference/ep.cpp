#include "inference/ep.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// Undamped, it oscillates.
constexpr double kEpStep = 0.6;
constexpr int kEpIterations = 40;
// The noise is taken as this share of ‖x‖². Too little makes it overfit, and refinement mends the
// effect of too much.
constexpr double kEpNoise = 1e-3;
// A site's variance is at most this multiple of τ. Exact matching would often make it negative.
constexpr double kWidestSite = 10;
// It has converged when the means move by less than this, in squares of their views' deviations.
constexpr double kEpTolerance = 0.5;
// Rows of A D Aᵀ computed at a time. Only the diagonal blocks are done twice.
constexpr Index kCovarianceBlock = 24;

// The factor of C = A diag(d) Aᵀ + noise I.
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

}  // namespace

// A Gaussian site N(mean_j, d_j) stands in for the prior of each x_j. With C = A diag(d) Aᵀ + σ²I,
// s_j = a_jᵀC⁻¹a_j and w = C⁻¹(y - A mean), the data and the other sites make the view
//
//     r_j = mean_j + a_jᵀw / s_j,    τ_j = 1 / s_j - d_j.
//
// The site then moves to where, with that view, it gives the Belief's own posterior moments.
Proposal ep(const Regression& regression, const Matrix& rows, const Model& model,
            const Trial& trial) {
  const Index q = regression.q(), p = regression.p();
  Runtime& runtime = regression.runtime();
  // Correlated columns make ‖y‖² a poor measure of ‖x‖², unless y is whitened first.
  Vector w = regression.y(), r(p);
  covariance(rows, Array::Constant(p, 1.0 / double(p)), kEpNoise / double(q), runtime).forward(w);
  const double energy = w.squaredNorm() / double(q);
  const double noise = kEpNoise * energy / double(q);

  Belief belief(model, q, p, trial, energy);
  Marginals x = belief.at_rest();
  Array mean = x.mean, d = x.variance, s(p);
  Matrix whitened;
  for (int n = 0; n < kEpIterations; ++n) {
    runtime.poll();
    const Cholesky factor = covariance(rows, d, noise, runtime);
    factor.forward_rows(whitened = rows, runtime);
    s.setConstant(kDependent);  // so that a zero column has a finite view
    for (Index i = 0; i < q; ++i) s += whitened.col(i).array().square();
    regression.multiply(mean.matrix(), w);
    w = regression.y() - w;
    factor.solve(w);
    regression.correlate(w, r);
    r.array() = mean + r.array() / s;
    const Array tau = (1 / s - d).max(noise);

    const Array last = std::exchange(x, belief.observe(r, tau)).mean;
    const double movement = ((x.mean - last).square() / tau).sum();
    if (!std::isfinite(movement)) return {{}, true};
    if (movement < kEpTolerance && n > 0) break;
    const Array width = x.variance / (tau - x.variance).max(x.variance / kWidestSite);
    mean += kEpStep * (x.mean + width * (x.mean - r.array()) - mean);
    d += kEpStep * (width * tau - d);
  }
  return {x.likely_support(q)};
}

}  // namespace icrfast
