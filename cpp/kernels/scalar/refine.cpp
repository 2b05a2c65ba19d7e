#include "kernels/scalar/kernel.hpp"
#include "kernels/scalar/moves.hpp"
#include "kernels/screen.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// A change in the residual moves the gradient of an unrelated column by under this share of it.
constexpr double kDriftShare = 0.1;

// A large support sheds all its weak members at once, which takes a fit and not a sweep for each.
Coefficients thinned(const FactoredFit& fit, const Prior& prior) {
  const double pivot = std::exp(fit.factor.log_determinant() / double(fit.x.size() + 1));
  return fit.x.at(indices_where(fit.x.size(), [&](Index i) {
    const Index j = fit.x.index[i];
    return square(prior.constraint.pull(j, fit.x.value[i])) * pivot >= prior.rho[j];
  }));
}

}  // namespace

// The columns outside the pool that might gain, if the probe has this error. Unlike columns have
// pivots near 1 - k / q, and this allows for twice that loss.
Indices ScalarKernel::promising_outsiders(const Prior& prior, Index k, double error) const {
  const Gradient& g = probed();
  const double pivot = std::max(1 - 2 * double(k) / double(regression_.q()), 0.5);
  return without(indices_where(regression_.p(),
                               [&](Index j) {
                                 return square(prior.constraint.pull(j, g.value[j]) + error) >
                                        pivot * prior.rho[j];
                               }),
                 pool_);
}

void ScalarKernel::renew_pool(const Prior& prior, const Indices& support) {
  const Index p = regression_.p(), k = count(support);
  const bool is_dear = regression_.has_dear_columns();
  if (regression_.is_narrow() || (!is_dear && !has_dear_gram_columns(regression_) &&
                                  double(p) * regression_.q() * (k + 8) <= kBriefWork / 2)) {
    pool_ = all_indices(p);
    return;
  }
  // Among unlike columns only those that nearly gain matter. While the pool holds them it stays,
  // and so does its tableau.
  Index size =
      is_dear ? kFewColumns : std::max(affordable_outsiders(regression_, kLargestPool), k / 2);
  if (!is_dear && !regression_.is_coherent()) {
    const Index n_new = probe_.support == support ? count(promising_outsiders(prior, k, 0)) : -1;
    if (n_new == 0 && count(pool_) > k && without(support, pool_).empty()) return;
    size = std::min(size, std::max(kSmallestPool, 2 * n_new));
  }
  pool_ = united(most_promising(probed().value, prior, size), support);
}

// A few moves hardly change the gradients of unlike columns, and the pool shows by how much. Then
// only those near their price need a new look. Returns whether that has saved a pass.
bool ScalarKernel::carry_probe(const Prior& prior, const Fit& fit) {
  if (regression_.is_coherent() || regression_.has_whole_gram() || probe_.x.size() == 0)
    return false;
  Vector& g = probe_.gradient.value;
  const Vector r = regression_.residual(fit.x);
  const Indices bystanders = without(pool_, united(probe_.support, fit.support()));
  const Vector seen = regression_.columns().correlate(bystanders, r) - take(g, bystanders);
  probe_.drift += std::max(kDriftShare * (r - regression_.residual(probe_.x)).norm(),
                           1.5 * seen.lpNorm<Eigen::Infinity>());
  const Indices unsure =
      promising_outsiders(prior, fit.x.size(), probe_.gradient.max_error + probe_.drift);
  if (count(unsure) >
      (regression_.has_dear_columns() ? 0 : affordable_outsiders(regression_, kLargestPool)))
    return false;
  const Indices renewed = united(united(pool_, unsure), probe_.support);
  put(g, renewed, regression_.columns().correlate(renewed, r));
  probe_.support = fit.support(), probe_.x = fit.x;
  return true;
}

// Makes the probe exact where that matters, and returns whether it did anywhere.
bool ScalarKernel::sharpen_probe(const Prior& prior, const Fit& fit) {
  if (probed().max_error == 0) return false;
  probe_.gradient = probed();
  const Indices unsure = promising_outsiders(prior, fit.x.size(), probe_.gradient.max_error);
  regression_.sharpen(probe_.gradient, fit.x, unsure);
  return !unsure.empty();
}

Fit ScalarKernel::refine(const Prior& prior, const Indices& support, Moves moves) {
  Method method = Method::kGram;
  if (moves == Moves::kSingles && count(support) > 2 * kManyMembers) {
    const Coefficients x = thinned(unpenalised(support), prior);
    if (8 * x.size() < 7 * count(support))
      return evaluate(regression_, prior, prior.constraint.nearest(regression_.structure(), x));
  }
  FactoredFit best = carried_.fit(prior, support, method, {});
  for (bool is_sharp = false;;) {
    latest_ = best.x;
    renew_pool(prior, best.x.index);
    const Descent descent = descend(regression_, prior, pool_, best, method, carried_);

    // Prices can be off, so only a fresh f decides. That f falls is also why this loop ends.
    bool misled = false, is_last = false;
    if (descent.support != best.x.index) {
      FactoredFit next = carried_.fit(prior, descent.support, method, best.x);
      misled = !(next.objective < best.objective);
      const bool has_met_ends = best.surcharges.size() + next.surcharges.size() > 0;
      if (!misled) {
        is_last = !affords_another_turn(regression_, best.support(), next.support());
        best = std::move(next);
        if (!descent.is_local_minimum || best.x.index != descent.support || has_met_ends) continue;
      } else if (has_met_ends) {
        misled = false;
        const double before = best.objective;
        while (auto stepped = step_cautiously(regression_, prior, pool_, best))
          best = std::move(*stepped);
        if (best.objective < before) continue;
      }
    }
    const bool is_pooled = count(pool_) < regression_.p(), looks_out = is_pooled && !is_last;
    if (looks_out && probe_.support != best.support()) {
      is_sharp = carry_probe(prior, best);
      if (!is_sharp) probe_ = {best.support(), regression_.approximate_gradient(best.x), best.x};
      continue;
    }
    if (looks_out && !std::exchange(is_sharp, true) && sharpen_probe(prior, best)) continue;
    if (best.factor.size() < best.x.size() && !descent.shaky.empty())
      best = fit_support(regression_, prior, best.support());
    if (method == Method::kGram) {
      if (misled || best.factor.least_pivot() < kShakyPivot ||
          !are_in_span(regression_, best, descent.shaky)) {
        method = Method::kBasis;
        best = fit_support(regression_, prior, best.support(), method);
        continue;
      }
      const Vector& gradient = is_pooled ? probed().value : descent.gradient;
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
