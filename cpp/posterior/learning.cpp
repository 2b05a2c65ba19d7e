#include "posterior/learning.hpp"

#include <Eigen/Cholesky>

#include "posterior/histogram.hpp"

namespace icrfast {
namespace {

// The grid of z for the slab's bumps. It reaches far up, since a single large coefficient needs a
// bump that wide, while small ones all look alike.
constexpr int kBumps = 13;
constexpr double kLowestZ = -2.4, kZSpacing = 0.6;
// Coefficients denoised at a time, which keeps the arrays in the cache.
constexpr Index kDenoisedBlock = 1024;
// For each set of views: Newton steps, halvings of a step, the longest step, the finite difference.
constexpr int kNewtonSteps = 2, kMostHalvings = 6;
constexpr double kLongestNewtonStep = 1, kDifference = 1e-4;
// find_sparser_prior takes kThoroughSteps steps, and must gain kClearGain in log-probability.
constexpr int kThoroughSteps = 30;
constexpr double kClearGain = 2;
// The median of the square of a standard normal.
constexpr double kMedianSquare = 0.455;

// For columns with a stretch of 1.
Slab slab_of(const Hierarchy& hierarchy, const Hyper& hyper) {
  if (hierarchy.has_lam()) return {{{1, 0, hierarchy.variance(hyper, 0)}}};
  const Array z = kLowestZ + kZSpacing * Array::LinSpaced(kBumps, 0, kBumps - 1);
  const Array weights = (z.square() / -2).exp();
  Slab slab;
  for (int i = 0; i < kBumps; ++i) {
    slab.bumps.push_back({weights[i] / weights.sum(), 0, hierarchy.variance(hyper, z[i])});
  }
  return slab;
}

// The log-probability of the parameters, given the views.
class Landscape {
 public:
  // The views were taken at the σ² of `hyper`. With moves_noise, their τ follows any change in it.
  Landscape(const Hierarchy& hierarchy, const Hyper& hyper, const Views& views, const Array& n_lit,
            bool moves_noise)
      : hierarchy_(hierarchy),
        views_(views),
        bins_(hierarchy, views, n_lit),
        noise_(std::exp(hyper[kLogNoise])),
        moves_noise_(moves_noise) {}

  double height(const Hyper& hyper) const { return height(hyper, log_likelihoods(hyper)); }

  // Newton's method, with the outer product of the slopes for the curvature (Berndt, Hall, Hall and
  // Hausman), and 1 for that of the prior. EM would take hundreds of steps along the ridge on which
  // fewer and larger non-zeros explain the views as well.
  Hyper climb(Hyper hyper, int n_steps) const {
    Array terms = log_likelihoods(hyper);
    for (int n = 0; n < n_steps; ++n) {
      Hyper step = newton_step(hyper, terms);
      for (int halvings = 0;; ++halvings, step /= 2) {
        if (halvings == kMostHalvings) return hyper;
        const Array moved = log_likelihoods(hyper + step);
        if (height(hyper + step, moved) > height(hyper, terms)) {
          hyper += step, terms = moved;
          break;
        }
      }
    }
    return hyper;
  }

 private:
  double more_noise(const Hyper& hyper) const {
    return moves_noise_ ? std::exp(hyper[kLogNoise]) - noise_ : 0;
  }

  // For one view in each bin: log p(r | hyper) - log N(r; 0, the present τ).
  Array log_likelihoods(const Hyper& hyper) const {
    const Array tau = bins_.tau + views_.tau_slope * more_noise(hyper);
    const Array spike =
        ((bins_.tau / tau).log() + bins_.r.square() * (1 / bins_.tau - 1 / tau)) / 2;
    const Array log_odds = hierarchy_.log_odds(hyper, bins_.offsets, bins_.n_lit);
    const Array evidence = slab_of(hierarchy_, hyper).log_evidence(bins_.r, tau, bins_.ranges);
    return spike + (log_odds + evidence).unaryExpr(&softplus) - log_odds.unaryExpr(&softplus);
  }

  double height(const Hyper& hyper, const Array& terms) const {
    return (bins_.sizes * terms).sum() + hierarchy_.log_prior(hyper) -
           views_.hidden_curvature * square(more_noise(hyper)) / 4;
  }

  Hyper newton_step(const Hyper& hyper, const Array& terms) const {
    using Square = Eigen::Matrix<double, kParameters, kParameters>;
    Eigen::Matrix<double, kParameters, 1> slope = Hyper::Zero();
    Matrix slopes = Matrix::Zero(terms.size(), kParameters);
    for (int i = moves_noise_ ? kLogNoise : kScale; i < kParameters; ++i) {
      if (!hierarchy_.learns(Parameter(i))) continue;
      const Hyper near = hyper + kDifference * Square::Identity().col(i).array();
      const Array moved = log_likelihoods(near);
      slopes.col(i) = (moved - terms) * bins_.sizes.sqrt() / kDifference;
      slope[i] = (height(near, moved) - height(hyper, terms)) / kDifference;
    }
    Square curvature = slopes.transpose().lazyProduct(slopes) + Square::Identity();
    curvature(kLogNoise, kLogNoise) += views_.hidden_curvature * std::exp(2 * hyper[kLogNoise]) / 2;
    const Hyper step = curvature.llt().solve(slope).eval();
    return step / std::max(step.abs().maxCoeff() / kLongestNewtonStep, 1.0);
  }

  const Hierarchy& hierarchy_;
  const Views& views_;
  const Histogram bins_;
  const double noise_;
  const bool moves_noise_;
};

}  // namespace

Marginals denoise(const Hierarchy& hierarchy, const Hyper& hyper, const Views& views,
                  const Array& n_lit, Runtime& runtime) {
  const Index p = views.r.size();
  const Slab slab = slab_of(hierarchy, hyper);
  Marginals x{Array(p), Array(p), Array(p)};
  runtime.for_blocks(
      p, kDenoisedBlock, 30.0 * double(p * count(slab.bumps)), [&](Index j, Index n) {
        const auto stretches = hierarchy.stretches().segment(j, n);
        Ranges ranges(hierarchy.constraint().binds() ? n : 0);
        for (Index i = 0; i < count(ranges); ++i) ranges[i] = hierarchy.unstretched_range(j + i);
        const Marginals part = slab.observe(
            views.r.segment(j, n) / stretches.sqrt(), views.tau.segment(j, n) / stretches,
            hierarchy.log_odds(hyper, hierarchy.odds_offsets().segment(j, n), n_lit.segment(j, n)),
            ranges);
        x.mean.segment(j, n) = part.mean * stretches.sqrt();
        x.variance.segment(j, n) = part.variance * stretches;
        x.inclusion.segment(j, n) = part.inclusion;
      });
  return x;
}

Hyper learn_prior(const Hierarchy& hierarchy, Hyper hyper, const Views& views, const Array& n_lit) {
  if (!hierarchy.learns(kScale) && !hierarchy.learns(kLogOdds)) return hyper;
  return Landscape(hierarchy, hyper, views, n_lit, false).climb(hyper, kNewtonSteps);
}

std::optional<Hyper> find_sparser_prior(const Hierarchy& hierarchy, const Hyper& hyper,
                                        const Views& views, const Array& n_lit) {
  if (hierarchy.has_lam()) return std::nullopt;
  const Index p = views.r.size();
  Array squares = views.r.square();
  std::nth_element(squares.begin(), squares.begin() + p / 2, squares.end());
  const double tau = std::max(squares[p / 2] / kMedianSquare, views.tau[0]);
  const auto is_outlier = squares > 2 * std::log(double(p)) * tau;
  const Hyper start =
      hierarchy.guess(std::exp(hyper[kLogNoise]) + (tau - views.tau[0]) / views.tau_slope,
                      double(is_outlier.count()), is_outlier.select(squares, 0).sum());
  const Landscape landscape(hierarchy, hyper, views, n_lit, hierarchy.learns(kLogNoise));
  const Hyper top = landscape.climb(start, kThoroughSteps);
  return landscape.height(top) > landscape.height(hyper) + kClearGain ? std::optional(top)
                                                                      : std::nullopt;
}

}  // namespace icrfast
