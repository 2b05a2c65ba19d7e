#include "inference/ep.hpp"

#include "inference/sites.hpp"

namespace icrfast {
namespace {

// The damping factor, and the limit on d_j / τ_j. Without either, EP oscillates.
constexpr double kEpStep = 0.6, kWidestEpSite = 10;
constexpr int kEpIterations = 40;
// The noise's energy is taken as this share of ‖x‖². Too little makes EP overfit, while refinement
// mends the effect of too much.
constexpr double kEpNoise = 1e-3;
// Converged: Σ (change in mean_j)² / τ_j is under this.
constexpr double kEpTolerance = 0.5;

}  // namespace

Proposal ep(const Regression& regression, const Matrix& rows, const Model& model,
            const Trial& trial) {
  const Index q = regression.q(), p = regression.p();
  Runtime& runtime = regression.runtime();
  // Correlated columns make ‖y‖² a poor measure of ‖x‖², unless y is whitened first.
  Vector w = regression.y();
  covariance(rows, Array::Constant(p, 1.0 / double(p)), kEpNoise / double(q), runtime).forward(w);
  const double energy = w.squaredNorm() / double(q);
  const double noise = kEpNoise * energy / double(q);

  Belief belief(model, q, p, trial, energy);
  Marginals x = belief.at_rest();
  Sites sites{x.mean, x.variance};
  for (int n = 0; n < kEpIterations; ++n) {
    runtime.poll();
    const Views views = exact_views(rows, regression.y(), sites, noise, runtime);
    const Array last = std::exchange(x, belief.observe(views.r, views.tau)).mean;
    const double movement = ((x.mean - last).square() / views.tau).sum();
    if (!std::isfinite(movement)) return {{}, true};
    if (movement < kEpTolerance && n > 0) break;
    sites.move(x, views, kEpStep, kWidestEpSite);
  }
  return {x.likely_support(q)};
}

}  // namespace icrfast
