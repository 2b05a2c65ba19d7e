#include "model/strata.hpp"

#include "model/tilt.hpp"

namespace icrfast {
namespace {

// Strata differ only if that raises the log-likelihood by this.
constexpr double kStrataEvidence = 2;
// The κ that is guessed for the richest stratum.
constexpr double kRichestGuess = 0.8;

// log Γ(x + n) / Γ(x), by Stirling's series. std::lgamma is not safe on threads.
Array log_rising(double x, const Array& n) {
  const auto log_gamma = [](double z) {
    return (z + 0.5) * std::log(z + 1) - z + 1 / (12 * (z + 1)) - std::log(z);
  };
  return (x + n).unaryExpr(log_gamma) - log_gamma(x);
}

// What each column has of its stratum's variance, in unit scale.
Array slab_shares(const Regression& regression) {
  return relative_norms(regression.dictionary()).square().max(1 / kWidestTilt);
}

double overall_share(const Array& k, const Array& sizes) {
  return (k.sum() + 0.5) / (sizes.sum() + 1);
}

// Each log-variance is that of a mean of n squares. They are drawn toward their common mean, as far
// as chance explains their spread (DerSimonian and Laird).
Array shrink_logs(const Array& logs, const Array& n) {
  const Array precisions = n.square() / (2 * n + 3), unbiased = logs + 1 / n.max(1.0);
  const auto mean = [&](const Array& weights) {
    return (weights * unbiased).sum() / weights.sum();
  };
  const double excess = (precisions * (unbiased - mean(precisions)).square()).sum() -
                        n.min(1.0).sum() - 2 * kStrataEvidence;
  const double spread = 2 * std::max(excess, 0.0) / precisions.sum();
  const Array weights = precisions / (1 + spread * precisions);
  return spread * weights * unbiased + (1 - spread * weights) * mean(weights);
}

}  // namespace

Array relative_norms(const Dictionary& A) {
  return A.norms() / (A.greatest_norm() > 0 ? A.greatest_norm() : 1);
}

StratumReport::StratumReport(const Regression& regression, const StratumPriors& priors,
                             double noise)
    : kappa(priors.kappa) {
  const double norm = regression.dictionary().greatest_norm();
  scale =
      priors.variance.sqrt() * (norm > 0 ? regression.energy() * regression.y_unit() / norm : 0);
  lam = noise / priors.variance * norm * norm;
}

Strata::Strata(const Indices& labels, const Structure& structure) {
  if (labels.empty()) return;
  for (Index u = 0; u < structure.n_units(); ++u) labels_.push_back(labels[structure.column(u, 0)]);
  sizes_.setZero(*std::max_element(labels.begin(), labels.end()) + 1);
  sizes_ = sums(Array::Ones(count(labels_)));
}

Array Strata::sums(const Array& of_units) const {
  Array sums = Array::Zero(sizes_.size());
  for (Index u = 0; u < of_units.size(); ++u) sums[labels_[u]] += of_units[u];
  return sums;
}

// Each κ has a beta prior around the overall share, which is worth 4, 16, 64 ... units, or all.
Strata::Counts Strata::weigh(const Array& k) const {
  const double share = overall_share(k, sizes_), p = sizes_.sum();
  Counts best{kInfinity, k.sum() * std::log(share) + (p - k.sum()) * std::log1p(-share)};
  for (double n = 4; n < p; n *= 4) {
    const Array each =
        log_rising(n * share, k) + log_rising(n * (1 - share), sizes_ - k) - log_rising(n, sizes_);
    if (each.sum() - kStrataEvidence > best.log_chance) best = {n, each.sum() - kStrataEvidence};
  }
  return best;
}

double Strata::log_chance(const Indices& support) const {
  Array k = Array::Zero(sizes_.size());
  for (const Index unit : support) ++k[labels_[unit]];
  return weigh(k).log_chance;
}

StratumPriors Strata::learn(const Regression& regression, const Array& inclusion,
                            const Array& squares, double noise) const {
  const Structure& structure = regression.structure();
  const Array k = sums(inclusion);
  const double share = overall_share(k, sizes_);
  const Array kappa = share + (k - share * sizes_) / (sizes_ + weigh(k).n_prior);
  // A slab narrower than the noise could not be told from the spike.
  const double least = std::max(noise, 1 / square(kWidestTilt));
  if (!(k.sum() > kLeastRss)) return {kappa, Array::Constant(k.size(), std::max(least, 1.0))};
  const Array n_values =
      double(regression.n()) * sums(inclusion * structure.sums(Array::Ones(regression.p())));
  const Array shares = slab_shares(regression);
  const Array means = sums(structure.sums(squares / shares)) / n_values.max(kLeastRss);
  return {kappa, shrink_logs(means.max(least).log(), n_values).exp().max(least)};
}

StratumPriors Strata::learn(const Regression& regression, const Coefficients& x,
                            double noise) const {
  Array inclusion = Array::Zero(regression.n_units());
  inclusion(x.index) = 1;
  const Vector whole = regression.whole_of(x);
  return learn(regression, inclusion,
               whole.reshaped(regression.p(), regression.n()).rowwise().squaredNorm(), noise);
}

Vector Strata::guess_kappas(const Regression& regression) const {
  const Structure& structure = regression.structure();
  const Array n_columns = sums(structure.sums(Array::Ones(regression.p())));
  const Array ratios = sums(structure.sums(regression.B().rowwise().squaredNorm())) / n_columns *
                       regression.n_observations();
  const Array excess = (ratios - 1).max((2 / n_columns).sqrt().minCoeff() / 4);
  return by_unit(kRichestGuess * excess / excess.maxCoeff());
}

Array Strata::variances(const Regression& regression, const StratumPriors& priors) const {
  Array variances = slab_shares(regression);
  for (Index j = 0; j < variances.size(); ++j)
    variances[j] *= priors.variance[labels_[regression.structure().unit_of(j)]];
  return variances;
}

}  // namespace icrfast
