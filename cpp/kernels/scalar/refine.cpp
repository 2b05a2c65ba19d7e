#include "kernels/scalar/refine.hpp"

#include "kernels/scalar/moves.hpp"

namespace icrfast {
namespace {

// The fewest and the most outsiders in a pool. The most is k if that is larger.
constexpr Index kSmallestPool = 128, kLargestPool = 512;
// The pool where each column costs a pass.
constexpr Index kDearPoolSize = 64;
// Among incoherent columns, one with g² under this share of ρ is far from any move that gains.
constexpr double kNearGain = 0.5;
// Every column is priced while that takes no more multiply-adds than this: a few milliseconds.
constexpr double kWorkToPriceAll = 1e8;

}  // namespace

Indices most_promising(const Vector& gradient, const Prior& prior, Index n) {
  const double* g = gradient.data();
  const Constraint constraint = prior.constraint;
  if (prior.rho.is_constant()) {
    return top_indices(gradient.size(), n, [=](Index j) { return constraint.pull(j, g[j]); });
  }
  // The tiny term lets free columns rank by their gradient.
  return top_indices(gradient.size(), n, [&](Index j) {
    return square(constraint.pull(j, g[j])) / (prior.rho[j] + 1e-300);
  });
}

Indices Refiner::choose_pool(const Prior& prior, const Indices& support) const {
  const Index p = regression_.p(), k = count(support);
  const bool is_dear = regression_.has_dear_columns();
  if (regression_.is_narrow() ||
      (!is_dear && double(p) * regression_.q() * (k + 8) <= kWorkToPriceAll)) {
    return all_indices(p);
  }
  const Vector& gradient = probe_.gradient_or(regression_.rough_b()).value;
  if (is_dear) return united(most_promising(gradient, prior, kDearPoolSize), support);
  Indices best = most_promising(gradient, prior, std::max(kLargestPool, k));
  if (!regression_.is_coherent()) {
    // Keep the columns that nearly gain. If the pass was at another support, keep only the fewest.
    const auto is_near = [&](Index j) {
      return probe_.support == support && square(gradient[j]) > kNearGain * prior.rho[j];
    };
    const Index n_near = std::count_if(best.begin(), best.end(), is_near);
    best.resize(std::min(count(best), std::max(n_near, kSmallestPool)));
  }
  return united(std::move(best), support);
}

// Makes the probe exact for each column outside the pool that might gain, given the rounded copy's
// error. Returns whether there was any.
bool Refiner::sharpen_probe(const Prior& prior, const Fit& fit, const Indices& pool) {
  if (probe_.gradient_or(regression_.rough_b()).max_error == 0) return false;
  Gradient& g = probe_.gradient = probe_.gradient_or(regression_.rough_b());
  // Unlike columns have pivots near 1 - k / q. This allows for twice that loss.
  const double pivot = std::max(1 - 2 * double(fit.x.size()) / double(regression_.q()), 0.5);
  return regression_.sharpen(g, fit.x, [&](Index j) {
    return square(prior.constraint.pull(j, g.value[j]) + g.max_error) > pivot * prior.rho[j] &&
           !std::binary_search(pool.begin(), pool.end(), j);
  });
}

Fit Refiner::refine(const Prior& prior, const Indices& support, Moves moves, Coefficients* latest) {
  Method method = Method::kGram;
  FactoredFit best = fit_support(regression_, prior, support);
  for (bool is_sharp = false;;) {
    if (latest) *latest = best.x;
    const Indices pool = choose_pool(prior, best.x.index);
    const Descent descent = descend(regression_, prior, pool, best, method, carried_);

    // Prices can be off, so only a fresh fit decides. That f falls is also why this loop ends.
    bool misled = false;
    if (descent.support != best.x.index) {
      FactoredFit next = fit_support(regression_, prior, descent.support, method, best.x);
      misled = !(next.objective < best.objective);
      const bool has_met_ends = best.surcharges.size() + next.surcharges.size() > 0;
      if (!misled) {
        best = std::move(next);
        if (!descent.is_local_minimum || best.x.index != descent.support || has_met_ends) continue;
      } else if (has_met_ends) {
        misled = false;
        const double before = best.objective;
        while (auto stepped = step_cautiously(regression_, prior, pool, best))
          best = std::move(*stepped);
        if (best.objective < before) continue;
      }
    }
    const bool is_pooled = count(pool) < regression_.p();
    if (is_pooled && probe_.support != best.support()) {
      probe_ = {best.support(), regression_.approximate_gradient(best.x)};
      is_sharp = false;
      continue;
    }
    if (is_pooled && !std::exchange(is_sharp, true) && sharpen_probe(prior, best, pool)) continue;
    if (method == Method::kGram) {
      if (misled || descent.needs_basis || best.factor.least_pivot() < kShakyPivot) {
        method = Method::kBasis;
        best = fit_support(regression_, prior, best.support(), method);
        continue;
      }
      const Vector& gradient =
          is_pooled ? probe_.gradient_or(regression_.rough_b()).value : descent.gradient;
      std::optional<FactoredFit> paired;
      if (descent.is_local_minimum && moves == Moves::kAll)
        paired = pairs_.improve(prior, best, gradient);
      if (paired) {
        best = std::move(*paired);
        continue;
      }
    }
    has_stalled_ |= misled;
    best.has_rival = descent.rival_price < kRivalPrice * regression_.noise(best.rss, best.x.size());
    return std::move(best);
  }
}

}  // namespace icrfast
