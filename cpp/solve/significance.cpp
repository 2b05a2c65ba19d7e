#include "solve/significance.hpp"

#include "model/scales.hpp"

namespace icrfast {
namespace {

// Taken off the surprise: a few columns of a dense signal can beat noise by this much, by luck.
constexpr double kLuck = 25;
// Crowding is the coherence, capped at this: the strongest columns remove most of what all share.
constexpr double kMostCrowding = 2.2;
// The weakest units, which chance explains, may take this share of the residual's dimensions. More
// could hide a dense signal.
constexpr double kMostChanceShare = 0.15;

// The surprise if m of a residual's n dimensions leave only this share of it, by Chernoff's bound.
double surprise(double share, double m, double n) {
  const double expected = 1 - m / n;
  if (!(share < expected && m > 0)) return 0;
  return (n - m) * std::log(expected / share) + m * std::log((1 - expected) / (1 - share));
}

// The places of a fit's units: the free ones first, and then from the strongest to the weakest.
Indices by_strength(const Structure& structure, const Prior& prior, const Coefficients& x) {
  const Vector energies = unit_energies(structure, x);
  return top_indices(energies.size(), energies.size(), [&](Index i) {
    const Index unit = x.index[i];
    return prior.is_undecided(unit) ? energies[i] / double(structure.width(unit)) : kInfinity;
  });
}

}  // namespace

double crowding(const Regression& regression) {
  return std::clamp(regression.coherence(), 1.0, kMostCrowding);
}

Significance assess(Kernel& kernel, const Prior& prior, const Fit& fit) {
  const Regression& regression = kernel.regression();
  const auto is_undecided = [&](Index unit) { return prior.is_undecided(unit); };
  const Index n_undecided = prior.rho.is_constant()
                                ? regression.n_units() * is_undecided(0)
                                : count(indices_where(regression.n_units(), is_undecided));
  if (n_undecided == 0 || regression.energy() == 0) return {kInfinity, 0, {}};

  const Indices places = by_strength(regression.structure(), prior, fit.x);
  const Staircase stairs = kernel.staircase(fit, places);
  const double q = std::max(std::floor(regression.n_observations()), 1.0);
  // Signals that are much alike count as fewer, since a wrong unit fits them all at once.
  const double n = effective_signals(regression.Y());
  // The units that leave some dimension to test them by, and the free ones among them.
  Indices units = take(fit.support(), places);
  units.resize(place_of(stairs.rank, Index(q)) - 1);
  const Index n_free = std::find_if(units.begin(), units.end(), is_undecided) - units.begin();

  // The surprise of the units from `first` up to `last`, given those before them, and its due.
  const auto worth = [&](Index first, Index last) {
    return surprise(stairs.rss[last] / stairs.rss[first],
                    n * double(stairs.rank[last] - stairs.rank[first]),
                    n * (q - double(stairs.rank[first])));
  };
  const auto cost = [&](Index first, Index last) {
    return 2 * log_choose(n_undecided - (first - n_free), last - first);
  };

  // Each unit after a huge one takes a dimension from its surprise, so the rest are judged anew.
  Index size = n_free;
  for (Index first = -1; first < size;) {
    first = size;
    double most = first > n_free ? kLuck : 0;
    for (Index last = first + 1; last <= count(units); ++last) {
      const double surplus = worth(first, last) - cost(first, last);
      if (surplus > most) most = surplus, size = last;
    }
  }
  Index n_sure = size;
  while (n_sure > n_free &&
         !(worth(n_sure - 1, n_sure) > kBeyondChance * cost(n_sure - 1, n_sure))) {
    --n_sure;
  }
  Significance found{0, size, sorted_unique({units.begin(), units.begin() + n_sure})};

  const auto rank = double(stairs.rank[size]);
  if (size == n_free) {
    if (stairs.rss[size] <= kLeastGramRss) found.value = kInfinity;
  } else if (double(stairs.rank[count(units)]) - rank <= kMostChanceShare * (q - rank)) {
    const Index half = (n_free + size) / 2;
    found.value =
        (worth(half, size) - kLuck) / (crowding(regression) * std::max(cost(half, size), 1.0));
  }
  return found;
}

}  // namespace icrfast
