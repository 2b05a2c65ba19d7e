#include "support/doubt.hpp"

#include "support/fit.hpp"

namespace icrfast {
namespace {

// Taken off the surprise: a few columns of a dense signal can beat noise by this much, by luck.
constexpr double kLuck = 25;
// Crowding is the coherence, capped at this: the strongest columns remove most of what all share.
constexpr double kMostCrowding = 2.2;
// The weakest columns, which chance explains, may take this share of the residual's dimensions.
// More could hide a dense signal, so the evidence is then 0.
constexpr double kMostChanceShare = 0.15;
// An RSS under this counts as exact. It allows for data that was centred in float32.
constexpr double kExactRss = 1e-10;
// The most dimensions that centring and detrending take away. If all the columns fit y exactly,
// that is put down to rank only if y is centred and q - k is at most this.
constexpr Index kMostTrends = 3;
// How many columns outside a support are tested for lying in its span.
constexpr Index kSpanTests = 8;

// A FallingRss, for a support that rises.
std::vector<double> falling_rss(Regression& regression, const Indices& support, Indices& places) {
  const Matrix Q = gram_of_support(regression, support);
  Cholesky factor;
  factor.factor(Q, places, regression.runtime());
  Vector z = regression.b(take(support, places));
  factor.forward(z);
  std::vector<double> rss{1};
  for (const double entry : z) rss.push_back(std::max(rss.back() - square(entry), kLeastGramRss));
  return rss;
}

}  // namespace

bool is_exact_by_rank(Regression& regression, const Fit& fit) {
  const Index q = regression.q(), k = fit.x.size();
  if (fit.rss > kExactRss || 3 * k < q || regression.n_observations() > double(q)) return false;
  const Vector& norms = regression.dictionary().norms();
  const Indices outsiders = top_indices(regression.p(), kSpanTests, [&](Index j) {
    return norms[j] > 0 && !std::binary_search(fit.support().begin(), fit.support().end(), j);
  });
  if (outsiders.empty()) {
    return q - k <= kMostTrends && square(regression.y().sum()) < kExactRss * double(q);
  }
  const Indices more = united(fit.support(), outsiders);
  const FactoredFit wider = fit_support(regression, Prior::least_squares(), more);
  return wider.x.size() <= k;
}

double crowding(double coherence) { return std::clamp(coherence, 1.0, kMostCrowding); }

double surprise(double share, double m, double n) {
  const double expected = 1 - m / n;
  if (!(share < expected)) return 0;
  return (n - m) * std::log(expected / share) + m * std::log((1 - expected) / (1 - share));
}

double evidence(const Staircase& stairs) {
  const auto &rss = stairs.rss, &used = stairs.dimensions;
  const Index n_free = stairs.n_free;
  // The surprise of the columns from `first` up to `last`, given those before them.
  const auto worth = [&](Index first, Index last) {
    return surprise(rss[last] / rss[first], used[last] - used[first],
                    stairs.n_dimensions - used[first]);
  };
  const auto cost = [&](Index first, Index last) {
    return 2 * log_choose(stairs.n_open - (first - n_free), last - first);
  };

  Index size = n_free;
  double most = 0;
  for (Index last = n_free + 1; last < count(rss); ++last) {
    const double surplus = worth(n_free, last) - cost(n_free, last);
    if (surplus > most) most = surplus, size = last;
  }
  if (size == n_free) return rss[size] <= kLeastGramRss ? kInfinity : 0;
  if (used.back() - used[size] > kMostChanceShare * (stairs.n_dimensions - used[size])) return 0;
  const Index half = (n_free + size) / 2;
  return (worth(half, size) - kLuck) / (stairs.crowding * std::max(cost(half, size), 1.0));
}

double evidence(Regression& regression, const Prior& prior, const Coefficients& x) {
  return evidence(regression, prior, x,
                  [&](Indices& places) { return falling_rss(regression, x.index, places); });
}

double evidence(const Regression& regression, const Prior& prior, const Coefficients& x,
                const FallingRss& falling) {
  const Index q = std::max<Index>(Index(regression.n_observations()), 1), p = regression.p();
  const auto is_open = [&](Index j) { return prior.rho[j] > 0 && prior.rho[j] < kInfinity; };
  const Index n_open = prior.rho.is_constant() ? p * is_open(0) : count(indices_where(p, is_open));
  if (n_open == 0 || regression.energy() == 0) return kInfinity;

  const auto strength = [&](Index i) {
    return is_open(x.index[i]) ? std::abs(x.value[i]) : kInfinity;
  };
  Indices places = top_indices(x.size(), std::min(x.size(), q - 1), strength);
  std::vector<double> rss = falling(places), dimensions(rss.size());
  const Indices columns = take(x.index, places);
  std::iota(dimensions.begin(), dimensions.end(), 0.0);
  const Index n_free = std::find_if(columns.begin(), columns.end(), is_open) - columns.begin();
  return evidence({std::move(rss), std::move(dimensions), double(q), n_free, n_open,
                   crowding(regression.coherence())});
}

}  // namespace icrfast
