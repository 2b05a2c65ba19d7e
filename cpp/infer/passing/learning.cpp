#include "infer/passing/learning.hpp"

#include <Eigen/Cholesky>

#include "infer/passing/histogram.hpp"
#include "linalg/random.hpp"

namespace icrfast {
namespace {

// The grid of z for the slab's bumps. It reaches far up, since a single large coefficient needs a
// bump that wide, while small ones all look alike.
constexpr int kBumps = 13;
constexpr double kLowestZ = -2.4, kZSpacing = 0.6;
// Coefficients denoised at a time, which keeps the arrays in the cache.
constexpr Index kDenoisedBlock = 1024;
// For each set of cavities: Newton steps, halvings of a step, the longest step, the finite
// difference.
constexpr int kNewtonSteps = 2, kMostHalvings = 6;
constexpr double kLongestNewtonStep = 1, kDifference = 1e-4;
// find_sparser_prior takes kThoroughSteps steps, and must gain kClearGain in log-probability.
constexpr int kThoroughSteps = 30;
constexpr double kClearGain = 2;

// The log-probability of the parameters, given the cavities.
class Landscape {
 public:
  // The cavities were taken at the σ² of `hyper`. With moves_noise, their τ follows any change in
  // it.
  Landscape(const Hierarchy& hierarchy, const Hyper& hyper, const Cavities& cavities,
            const Array& n_neighbours, bool moves_noise)
      : hierarchy_(hierarchy),
        cavities_(cavities),
        bins_(hierarchy, cavities, n_neighbours),
        noise_(std::exp(hyper[kLogNoise])),
        moves_noise_(moves_noise) {}

  double height(const Hyper& hyper) const { return height(hyper, log_likelihoods(hyper)); }

  // Newton's method, with the outer product of the slopes for the curvature (Berndt, Hall, Hall and
  // Hausman), and 1 for that of the prior. EM would take hundreds of steps along the ridge on which
  // fewer and larger non-zeros explain the cavities as well.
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

  // For one unit in each bin: log p(r | hyper) - log N(r; 0, the present τ).
  Array log_likelihoods(const Hyper& hyper) const {
    const Array tau = bins_.tau + cavities_.tau_slope * more_noise(hyper);
    const Array spike =
        bins_.sizes * ((bins_.tau / tau).log() + bins_.r.square() * (1 / bins_.tau - 1 / tau)) / 2;
    const Array log_odds = hierarchy_.log_odds(hyper, bins_.offsets, bins_.n_neighbours);
    const Array log_ratio =
        slab_of(hierarchy_, hyper).log_bayes_factor(bins_.r, tau, bins_.sizes, bins_.ranges);
    return spike + (log_odds + log_ratio).unaryExpr(&softplus) - log_odds.unaryExpr(&softplus);
  }

  double height(const Hyper& hyper, const Array& terms) const {
    return (bins_.n_units * terms).sum() + hierarchy_.log_prior(hyper) -
           cavities_.hidden_curvature * square(more_noise(hyper)) / 4;
  }

  Hyper newton_step(const Hyper& hyper, const Array& terms) const {
    using Square = Eigen::Matrix<double, kParameters, kParameters>;
    Eigen::Matrix<double, kParameters, 1> slope = Hyper::Zero();
    Matrix slopes = Matrix::Zero(terms.size(), kParameters);
    for (int i = moves_noise_ ? kLogNoise : kScale; i < kParameters; ++i) {
      if (!hierarchy_.learns(Parameter(i))) continue;
      const Hyper near = hyper + kDifference * Square::Identity().col(i).array();
      const Array moved = log_likelihoods(near);
      slopes.col(i) = (moved - terms) * bins_.n_units.sqrt() / kDifference;
      slope[i] = (height(near, moved) - height(hyper, terms)) / kDifference;
    }
    Square curvature = slopes.transpose().lazyProduct(slopes) + Square::Identity();
    curvature(kLogNoise, kLogNoise) +=
        cavities_.hidden_curvature * std::exp(2 * hyper[kLogNoise]) / 2;
    const Hyper step = curvature.llt().solve(slope).eval();
    return step / std::max(step.abs().maxCoeff() / kLongestNewtonStep, 1.0);
  }

  const Hierarchy& hierarchy_;
  const Cavities& cavities_;
  const Histogram bins_;
  const double noise_;
  const bool moves_noise_;
};

}  // namespace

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

Marginals denoise(const Hierarchy& hierarchy, const Slab& slab, const Cavities& cavities,
                  const Array& log_odds, Runtime& runtime) {
  const Structure& structure = hierarchy.structure();
  const Index size = cavities.r.size(), p = hierarchy.slab_scales().size();
  const Index block = structure.units_in(kDenoisedBlock / structure.n_signals() + 1);
  const double work = 30.0 * double(size * count(slab.bumps));
  Marginals x{Array(size), Array(size), Array(structure.n_units())};
  runtime.for_blocks(structure.n_units(), block, work, [&](Index first, Index n) {
    Indices units(n), entries;
    std::iota(units.begin(), units.end(), first);
    const Runs runs = structure.value_runs(units);
    Array scales(runs.total());
    Ranges ranges;
    for (const Index j : structure.columns(units)) {
      for (Index entry = j; entry < size; entry += p) {
        scales[count(entries)] = hierarchy.slab_scales()[j];
        entries.push_back(entry);
        if (hierarchy.constraint().binds()) ranges.push_back(hierarchy.slab_range(j));
      }
    }
    const Array roots = scales.sqrt();
    const Marginals part = slab.observe(take(cavities.r, entries).array() / roots,
                                        take(cavities.tau, entries).array() / scales,
                                        log_odds.segment(first, n), ranges, runs);
    x.mean(entries) = part.mean * roots;
    x.variance(entries) = part.variance * scales;
    x.inclusion.segment(first, n) = part.inclusion;
  });
  return x;
}

Hyper learn_prior(const Hierarchy& hierarchy, Hyper hyper, const Cavities& cavities,
                  const Array& n_neighbours) {
  if (!hierarchy.learns(kScale) && !hierarchy.learns(kLogOdds)) return hyper;
  return Landscape(hierarchy, hyper, cavities, n_neighbours, false).climb(hyper, kNewtonSteps);
}

std::optional<Hyper> find_sparser_prior(const Hierarchy& hierarchy, const Hyper& hyper,
                                        const Cavities& cavities, const Array& n_neighbours) {
  if (hierarchy.has_lam()) return std::nullopt;
  const Index p = cavities.r.size();
  const Array squares = cavities.r.square();
  const double tau = std::max(median(squares) / kMedianSquare, cavities.tau[0]);
  const auto is_outlier = squares > 2 * std::log(double(p)) * tau;
  const Hyper start = hierarchy.guess(
      std::exp(hyper[kLogNoise]) + (tau - cavities.tau[0]) / cavities.tau_slope,
      double(is_outlier.count()) / hierarchy.unit_size(), is_outlier.select(squares, 0).sum());
  const Landscape landscape(hierarchy, hyper, cavities, n_neighbours, hierarchy.learns(kLogNoise));
  const Hyper top = landscape.climb(start, kThoroughSteps);
  return landscape.height(top) > landscape.height(hyper) + kClearGain ? std::optional(top)
                                                                      : std::nullopt;
}

}  // namespace icrfast
