#include "blocks/denoiser.hpp"

namespace icrfast::blocks {
namespace {

// The grid of z for the slab's bumps. It reaches far up, since one large block needs a wide bump.
constexpr Index kBlockBumps = 9;
constexpr double kLowestBump = -2.4, kHighestBump = 4;
// Under this width the bumps would be too close together for EM to move them.
constexpr double kLeastWidth = 0.35, kMostWidth = 3.5;
// The slab's median variance is at least this multiple of σ², or no data could tell it from zero.
constexpr double kLeastSlabOverNoise = 1;

}  // namespace

// Within a bump v, x_it is N(s_i pull_it, s_i) with s_i = v / (1 + v precision_i).
Beliefs denoise(const Structure& structure, const Hierarchy& hierarchy, const Hyper& hyper,
                const BlockViews& views) {
  const Runs& runs = structure.runs();
  const Array z = hierarchy.has_lam()
                      ? Array::Zero(1)
                      : Array(Array::LinSpaced(kBlockBumps, kLowestBump, kHighestBump));
  const Array log_weights = z.square() / -2 - std::log((z.square() / -2).exp().sum());
  const Array energy = views.pull.square().rowwise().sum();
  const double n = double(views.pull.cols());

  Table shrinks(energy.size(), z.size()), weights(z.size(), runs.size());
  for (Index b = 0; b < z.size(); ++b) {
    const double v = hierarchy.variance(hyper, z[b]);
    const Array widening = 1 + v * views.precision;
    shrinks.col(b) = v / widening;
    const Array terms = (energy * shrinks.col(b) - n * widening.log()) / 2;
    for (Index g = 0; g < runs.size(); ++g)
      weights(b, g) = log_weights[b] + runs.of(terms, g).sum();
  }
  const Array top = weights.colwise().maxCoeff();
  weights = (weights.rowwise() - top.transpose()).exp();
  const Array total = weights.colwise().sum();
  weights.rowwise() /= total.transpose();
  const Array& offsets = hierarchy.odds_offsets();
  const Array inclusion = (hyper[kLogOdds] + offsets + top + total.log()).unaryExpr(&logistic);

  Array first(energy.size()), second(energy.size());  // the mean and variance of s over bumps
  Beliefs beliefs{{}, {}, inclusion, 0, 0};
  Array row_inclusion(energy.size());
  for (Index g = 0; g < runs.size(); ++g) {
    const auto own = weights.col(g);
    beliefs.z_sum += inclusion[g] * (own * z).sum();
    beliefs.z_squares += inclusion[g] * (own * z.square()).sum();
    for (Index i = runs.first(g); i < runs.first(g + 1); ++i) {
      first[i] = (own * shrinks.row(i).transpose()).sum();
      second[i] = (own * (shrinks.row(i).transpose() - first[i]).square()).sum();
      row_inclusion[i] = inclusion[g];
    }
  }
  beliefs.mean = views.pull.colwise() * (row_inclusion * first);
  beliefs.spread =
      ((views.pull.square().colwise() * second).colwise() + first).colwise() * row_inclusion;
  return beliefs;
}

Table variance(const Runs& runs, const Table& mean, Table spread, const Array& inclusion) {
  for (Index g = 0; g < runs.size(); ++g) {
    if (inclusion[g] > 1e-200)
      runs.of(spread, g) += runs.of(mean, g).square() * (1 / inclusion[g] - 1);
  }
  return spread;
}

// One imaginary block, drawn from the prior, keeps the steps finite.
Hyper learn_prior(const Hierarchy& hierarchy, Hyper hyper, const Beliefs& beliefs) {
  if (hierarchy.learns(kLogOdds)) {
    const auto is_open = hierarchy.odds_offsets().isFinite();
    const double expected =
        is_open.select((hyper[kLogOdds] + hierarchy.odds_offsets()).unaryExpr(&logistic), 0).sum();
    const double found = std::max(is_open.select(beliefs.inclusion, 0).sum(), 0.5),
                 n = hierarchy.n_open() + 1;
    if (expected > 0) hyper[kLogOdds] += std::log(found / (n - found) * (n - expected) / expected);
  }
  if (hierarchy.has_lam()) return hyper;
  const double k = beliefs.inclusion.sum() + 1, width = std::exp(hyper[kLogWidth]);
  const double mean = beliefs.z_sum / k, spread = (beliefs.z_squares + 1) / k - square(mean);
  hyper[kScale] =
      std::max(hyper[kScale] + width * mean, hyper[kLogNoise] + std::log(kLeastSlabOverNoise));
  hyper[kLogWidth] = std::log(std::clamp(width * std::sqrt(spread), kLeastWidth, kMostWidth));
  return hyper;
}

}  // namespace icrfast::blocks
