#include "posterior/learning.hpp"

#include <Eigen/Cholesky>
#include <array>
#include <cstring>
#include <unordered_map>

namespace icrfast {
namespace {

// The z of the slab's bumps. They reach far up, since one large coefficient needs a bump to hold
// it, where small ones all look alike.
constexpr int kBumps = 13;
constexpr double kLowestZ = -2.4, kZSpacing = 0.6;
// Coefficients denoised at a time, which keeps the arrays in the cache.
constexpr Index kDenoisedBlock = 1024;
// Newton steps for each set of views: how many, how long at most, and the step of their
// differences.
constexpr int kNewtonSteps = 2, kMostHalvings = 6;
constexpr double kLongestNewtonStep = 1, kDifference = 1e-4;
// Odds beyond this force a column in or out.
constexpr double kSureLogOdds = 200;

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

// The sign, the exponent and so many leading bits of the mantissa.
std::uint64_t leading_bits(double value, int n) {
  std::uint64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits >> (52 - n);
}

// Coarse copies of all that a view's likelihood depends on.
using BinKey = std::array<std::uint64_t, 6>;
struct BinHash {
  std::size_t operator()(const BinKey& key) const {
    std::uint64_t hash = 0;
    for (const std::uint64_t part : key) hash = hash * 1000003 + part;
    return hash;
  }
};

// The views, with those that are almost equal merged, so that a million make a few hundred.
struct Histogram {
  Histogram(const Hierarchy& hierarchy, const Views& views, const Array& lit) {
    using Sums = Eigen::Array<double, 5, 1>;
    std::unordered_map<BinKey, Index, BinHash> places;
    std::vector<Sums> sums;
    for (Index j = 0; j < views.r.size(); ++j) {
      const double offset = std::min(hierarchy.odds_offsets()[j], kSureLogOdds);
      if (offset < -kSureLogOdds) continue;
      const double t = views.r[j] / std::sqrt(views.tau[j]);
      const double width = views.tau[j] / hierarchy.stretches()[j];
      const Interval range = hierarchy.unstretched_range(j);
      const BinKey key{leading_bits(t + std::copysign(1, t), 5),
                       leading_bits(width, 2),
                       leading_bits(range.lower, 5),
                       leading_bits(range.upper, 5),
                       std::uint64_t(2 * (offset + kSureLogOdds)),
                       std::uint64_t(4 * lit[j])};
      const auto [place, is_new] = places.try_emplace(key, count(sums));
      if (is_new) sums.push_back(Sums::Zero());
      if (is_new && hierarchy.constraint().binds()) ranges.push_back(range);
      sums[place->second] += Sums(1, t * std::abs(t), width, offset, lit[j]);
    }
    sizes = r = tau = offsets = n_lit = Array(count(sums));
    for (Index i = 0; i < count(sums); ++i) {
      const Sums mean = sums[i] / sums[i][0];
      sizes[i] = sums[i][0], tau[i] = mean[2], offsets[i] = mean[3], n_lit[i] = mean[4];
      r[i] = std::copysign(std::sqrt(std::abs(mean[1]) * tau[i]), mean[1]);
    }
  }

  // Of one view in each bin, over its probability were x_j zero.
  Array log_likelihoods(const Hierarchy& hierarchy, const Hyper& hyper) const {
    const Array log_odds = hierarchy.log_odds(hyper, offsets, n_lit);
    return (log_odds + slab_of(hierarchy, hyper).log_evidence(r, tau, ranges))
               .unaryExpr(&softplus) -
           log_odds.unaryExpr(&softplus);
  }

  Array sizes, r, tau, offsets, n_lit;
  Ranges ranges;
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

// Newton's method, with the outer product of the slopes for the curvature (Berndt, Hall, Hall and
// Hausman), and 1 for that of the prior. EM would take hundreds of steps along the ridge on which
// fewer and larger non-zeros explain the views as well.
Hyper learn_prior(const Hierarchy& hierarchy, Hyper hyper, const Views& views, const Array& n_lit) {
  if (!hierarchy.learns(kScale) && !hierarchy.learns(kLogOdds)) return hyper;
  using Square = Eigen::Matrix<double, kParameters, kParameters>;
  const Histogram bins(hierarchy, views, n_lit);
  Array terms = bins.log_likelihoods(hierarchy, hyper);
  for (int n = 0; n < kNewtonSteps; ++n) {
    Eigen::Matrix<double, kParameters, 1> slope = Hyper::Zero();
    Matrix slopes = Matrix::Zero(terms.size(), kParameters);
    for (const Parameter parameter : {kScale, kLogWidth, kLogOdds, kTrust, kCoupling}) {
      if (!hierarchy.learns(parameter)) continue;
      Hyper near = hyper;
      near[parameter] += kDifference;
      slopes.col(parameter) = (bins.log_likelihoods(hierarchy, near) - terms) / kDifference;
      slope[parameter] = slopes.col(parameter).dot(bins.sizes.matrix()) +
                         (hierarchy.log_prior(near) - hierarchy.log_prior(hyper)) / kDifference;
    }
    slopes.array().colwise() *= bins.sizes.sqrt();
    const Square curvature = slopes.transpose().lazyProduct(slopes) + Square::Identity();
    Hyper step = curvature.llt().solve(slope).eval();
    step /= std::max(step.abs().maxCoeff() / kLongestNewtonStep, 1.0);
    for (int halvings = 0;; ++halvings, step /= 2) {
      if (halvings == kMostHalvings) return hyper;
      const Array moved = bins.log_likelihoods(hierarchy, hyper + step);
      const double gain = (bins.sizes * (moved - terms)).sum() + hierarchy.log_prior(hyper + step) -
                          hierarchy.log_prior(hyper);
      if (gain > 0) {
        hyper += step, terms = moved;
        break;
      }
    }
  }
  return hyper;
}

}  // namespace icrfast
