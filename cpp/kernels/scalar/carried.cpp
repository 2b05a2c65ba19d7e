#include "kernels/scalar/carried.hpp"

#include "kernels/scalar/bulk.hpp"

namespace icrfast {
namespace {

// Sweeps gather rounding error. The tableau is rebuilt after kMostSweeps + 2k of them, or when f
// falls under kDeepestFall times its value at the last build.
constexpr Index kMostSweeps = 200;
constexpr double kDeepestFall = 1e-3;
// A sweep on a smaller pivot loses too many digits to serve another fit.
constexpr double kLeastCarriedPivot = 1e-2;
// To build a tableau takes as long as k / kMembersPerSweep sweeps.
constexpr Index kMembersPerSweep = 3;

}  // namespace

Tableau& CarriedTableau::at(const Prior& prior, const Indices& pool, const FactoredFit& fit,
                            Method method) {
  const bool is_sound = method == Method::kGram && fit.surcharges.size() == 0 &&
                        fit.factor.least_pivot() > kLeastCarriedPivot;
  const bool is_large = is_sound && fit.x.size() > kManyMembers;
  const bool is_near = pool == pool_ || (is_large && without(fit.support(), pool_).empty());
  if (!(is_sound && is_near && prior.lam == lam_ && carry_to(fit))) {
    if (fit.factor.size() < fit.x.size())
      return at(prior, pool, fit_support(regression_, prior, fit.support()), method);
    pool_.clear(), tableau_ = {};
    tableau_ = {regression_, prior, is_large ? fit.support() : pool, fit, method};
    if (is_sound) pool_ = is_large ? fit.support() : pool;
    lam_ = prior.lam, lam_terms_ = prior.lam_terms;
    first_objective_ = fit.objective;
    // Sweeps go through the Gram matrix, so a tableau made from a basis is good for one move.
    most_sweeps_ = method == Method::kGram ? kMostSweeps + 2 * fit.x.size() : 1;
  }
  if (is_large && pool != pool_)
    change_pool(regression_, prior, std::exchange(pool_, {}), pool, tableau_), pool_ = pool;
  if (is_sound) tableau_.rho = take(prior.rho, pool);
  return tableau_;
}

bool CarriedTableau::is_worn(double objective) const {
  return tableau_.n_sweeps >= most_sweeps_ || objective < kDeepestFall * first_objective_;
}

FactoredFit CarriedTableau::fit(const Prior& prior, const Indices& support, Method method,
                                const Coefficients& near) const {
  const Indices& rows = tableau_.members;
  if (count(support) > 2 * kManyMembers && method == Method::kGram && !pool_.empty() &&
      prior.lam == lam_ && tableau_.least_pivot > kLeastCarriedPivot &&
      !prior.constraint.has_ends() && sorted_unique(take(pool_, rows)) == prior.allowed(support)) {
    FactoredFit fit;
    static_cast<Fit&>(fit) =
        evaluate(regression_, prior, nonzeros(take(pool_, rows), take(tableau_.value, rows)));
    fit.log_det = tableau_.log_det - log_lam(prior, fit.support());
    if (fit.rss > kSmallPivot) return fit;
  }
  return fit_support(regression_, prior, support, method, near);
}

bool CarriedTableau::carry_to(const FactoredFit& fit) {
  const Indices had = sorted_unique(take(pool_, tableau_.members));
  const Indices leaving = without(had, fit.support()), entering = without(fit.support(), had);
  if (kMembersPerSweep * (count(leaving) + count(entering)) > fit.x.size()) return false;
  for (const Index j : leaving) tableau_.leave(tableau_.slot_of(place_of(pool_, j)));
  Matrix gram(count(pool_), count(entering));
  regression_.gram(pool_, entering, gram);
  for (Index i = 0; i < count(entering); ++i) {
    regression_.runtime().poll_after(double(tableau_.T.size()));
    tableau_.enter(place_of(pool_, entering[i]), gram.col(i));
  }
  return tableau_.least_pivot > kLeastCarriedPivot && !is_worn(fit.objective);
}

}  // namespace icrfast
