#include "solve/rivals.hpp"

#include "data/likeness.hpp"
#include "model/scales.hpp"

namespace icrfast {
namespace {

// The most pairs of units that are read to see if they are copies.
constexpr Index kMostSuspects = 16;

// Each unit's norm, for a vector of p n entries, times a factor.
Array norms_by_unit(const Regression& regression, const Vector& values, double factor) {
  if (regression.structure().is_scalar()) return values.array().abs() * factor;
  const Array squares = values.reshaped(regression.p(), regression.n()).rowwise().squaredNorm();
  return regression.structure().sums(squares).sqrt() * factor;
}

}  // namespace

bool has_unpriced_rival(Kernel& kernel, const Answer& answer, const Vector& gradient) {
  Regression& regression = kernel.regression();
  const Structure& structure = regression.structure();
  const Fit& fit = answer.fit;
  if (regression.is_narrow()) return false;
  const double noise = regression.noise(fit.rss, fit.rank);
  const double q = double(regression.q() * regression.n());
  // Both are in standard deviations of a unit that is unrelated to y.
  const Array b = norms_by_unit(regression, regression.rough_b().value, std::sqrt(q));
  const Array g = norms_by_unit(regression, gradient, 1 / std::sqrt(noise));
  const Vector energies = unit_energies(structure, fit.x);
  const double least = rivalled_energy(energies, structure.value_runs(fit.support()));
  Indices notable = indices_where(energies.size(), [&](Index i) {
    return energies[i] > least && answer.prior.is_undecided(fit.x.index[i]);
  });
  if (notable.empty()) return false;
  const auto b_of = [&](Index i) { return b[fit.x.index[i]]; };
  std::sort(notable.begin(), notable.end(), [&](Index i, Index l) { return b_of(i) < b_of(l); });

  const auto nearest = [&](Index u) {
    const auto above = std::partition_point(notable.begin(), notable.end() - 1,
                                            [&](Index i) { return b_of(i) < b[u]; });
    const auto below = above - (above > notable.begin());
    return b_of(*above) - b[u] < b[u] - b_of(*below) ? *above : *below;
  };
  // A rival's columns lie within a few σ / |x| of the member's, and rounding adds a little.
  const auto reach = [&](double energy) { return 6 * kRivalPrice * noise / energy + 1e-3; };
  const double top = g(take(fit.support(), notable)).maxCoeff() + std::sqrt(reach(least));
  const double bottom = b_of(notable.front()) - std::sqrt(reach(least));
  // About how many unrelated units would lie as near as this one.
  const auto chance = [&](Index u) {
    const Index i = nearest(u), member = fit.x.index[i];
    const double gap = square(b[u] - b[member]) + square(g[u] - g[member]);
    if (gap > reach(energies[i]) || place_if_present(fit.support(), u) >= 0) return kInfinity;
    const double tail = b[u] - std::sqrt(double(structure.width(u) * regression.n() - 1));
    return double(b.size()) * gap * std::exp(-square(std::max(tail, 0.0)) / 2);
  };
  const bool is_dear = !regression.has_columns_at_hand();
  const double most_chance = is_dear ? 0.01 : 1;
  const auto closeness = [&](Index u) {
    return b[u] < bottom || g[u] > top ? 0 : most_chance - chance(u);
  };
  const Indices suspects = top_indices(b.size(), kMostSuspects, closeness);
  if (!is_dear) regression.columns().anticipate(structure.columns(suspects));
  for (const Index u : suspects) {
    const Index member = fit.x.index[nearest(u)];
    if (!is_dear &&
        regression.gram(structure.columns({u}), structure.columns({member}), false).norm() <
            kCopyCosine) {
      continue;
    }
    kernel.expect(fit.x);
    const Fit swapped = kernel.fit(answer.prior, united(without(fit.support(), {member}), {u}));
    if (swapped.objective < fit.objective + kRivalPrice * noise) return true;
  }
  return false;
}

}  // namespace icrfast
