#include "kernels/small/kernel.hpp"

#include "kernels/screen.hpp"
#include "linalg/kernels.hpp"

namespace icrfast {

Fit SmallKernel::screen(const Prior& prior) {
  const ScreenRules rules(regression_, prior, model_);
  pursuit_.start(model_.has_lam() ? prior : prior.without_ridge(), {});
  while (rules.apply() && rules.has_room(pursuit_.loss(), pursuit_.k()) &&
         pursuit_.add(rules.bar(pursuit_.loss(), pursuit_.k()))) {
  }
  return evaluate(regression_.structure(), prior, pursuit_.x(), pursuit_.loss());
}

// Factors A_SᵀA_S + Λ as L D Lᵀ, and returns whether all its pivots are large. Q gets Lᵀ above its
// diagonal and D⁻¹ on it, and L⁻¹b in the column after the last.
bool SmallKernel::eliminate(const Indices& columns, PerColumn lam, Square& Q) const {
  const Index k = count(columns);
  auto z = Q.col(k);
  for (Index j = 0; j < k; ++j) {
    const double* gram = regression_.gram_column(columns[j]);
    if (!gram) return false;
    for (Index i = j; i < k; ++i) Q(i, j) = gram[columns[i]];
    Q(j, j) += lam[columns[j]], z[j] = regression_.b()[columns[j]];
    for (Index l = 0; l < j; ++l) {
      const double factor = Q(l, j) = Q(j, l) * Q(l, l);
      add_multiple(-factor, &Q(j, l), &Q(j, j), k - j), z[j] -= factor * z[l];
    }
    if (!(Q(j, j) > kSmallPivot)) return false;
    Q(j, j) = 1 / Q(j, j);
  }
  return true;
}

Fit SmallKernel::fit(const Prior& prior, const Indices& support) {
  const Index k = count(support);
  Square Q;
  if (!eliminate(support, prior.lam, Q)) return ScalarKernel::fit(prior, support);
  Coefficients x{support, Q.col(k).head(k).cwiseProduct(Q.diagonal().head(k))};
  double ratio = 1, log_det = 0;
  for (Index j = k - 1; j >= 0; --j) {
    add_multiple(-x.value[j], Q.col(j).data(), x.value.data(), j);
    ratio *= Q(j, j) * std::max(prior.lam[support[j]], 1e-150);
    if (ratio < 1e-150 || j == 0) log_det -= std::log(std::exchange(ratio, 1));
  }
  const double rss = regression_.rss(x);
  if (rss < kSmallPivot || (prior.constraint.binds() && k > 0 && x.value.minCoeff() <= 0))
    return ScalarKernel::fit(prior, support);
  Fit fit = evaluate(regression_.structure(), prior, std::move(x), rss);
  fit.log_det = log_det;
  return fit;
}

// Prices gather rounding error, so the answer is a fresh fit.
Fit SmallKernel::refine(const Prior& prior, const Indices& support, Moves) {
  pursuit_.start(prior, support);
  pursuit_.descend();
  Fit fit = this->fit(prior, pursuit_.x().index);
  fit.has_rival = pursuit_.has_rival();
  return fit;
}

Staircase SmallKernel::staircase(const Fit& fit, const Indices& places) {
  const Index k = count(places);
  Square Q;
  if (!eliminate(take(fit.support(), places), PerColumn::constant(0), Q))
    return Kernel::staircase(fit, places);
  Staircase stairs{std::vector<double>(k + 1, 1), all_indices(k + 1)};
  for (Index i = 0; i < k; ++i)
    stairs.rss[i + 1] = std::max(stairs.rss[i] - square(Q(i, k)) * Q(i, i), kLeastGramRss);
  return stairs;
}

}  // namespace icrfast
