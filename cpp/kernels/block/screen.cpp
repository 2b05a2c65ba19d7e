// The screen on blocks. Each pass picks candidates, among which it adds and drops.
#include "kernels/screen.hpp"

#include "kernels/block/kernel.hpp"
#include "policy.hpp"

namespace icrfast::blocks {
namespace {

// The best kFewCandidates are always tried, and others that pass their bar: up to q / 8 columns,
// and on a tall A no more than kNarrow / 4 or twice the support.
constexpr Index kFewCandidates = 8;

// Adds and drops among the candidates, at bars that fall with the residual.
Indices select(Regression& regression, const ScreenRules& rules, const Fit& fit,
               const Indices& candidates, double n_signals) {
  Pool pool(regression, united(candidates, fit.support()));
  pool.load(all_indices(pool.size()));
  Walk walk(Tableau(pool, Vector::Zero(pool.runs().total()), pool.slots_of(fit.support())), {});
  for (double last = kInfinity;;) {
    const Tableau& tableau = walk.tableau();
    const double rss = std::max(tableau.loss(), kLeastGramRss);
    const double noise = regression.noise(rss, tableau.rank());
    if (!(noise < std::exchange(last, noise)) || !rules.has_room(rss, tableau.rank())) {
      return tableau.support();
    }
    walk.set_rho(rules.bars(pool.groups(), rss, tableau.rank(), n_signals));
    walk.add_and_drop();
  }
}

}  // namespace

Fit BlockKernel::screen(const Prior& prior) {
  const ScreenRules rules(regression_, prior, model_);
  const Indices all = all_indices(regression_.n_units());
  Fit fit = least_squares(free_units(prior, count(all)));
  for (double before = kInfinity; rules.apply() && rules.goes_on(before, fit.rss, fit.rank);) {
    before = fit.rss;
    renew_gradient(fit.x);
    const double n_signals =
        effective_signals(Matrix::Map(residual_.data(), regression_.q(), regression_.n()));
    Vector gains = model_.spans().gains(Prior::least_squares(prior.constraint), gradient_,
                                        regression_.runtime());
    gains.array() /= rules.bars(all, fit.rss, fit.rank, n_signals).array();
    for (const Index unit : fit.support()) gains[unit] = 0;
    const Index most =
        std::min(1 + regression_.q() / 8,
                 std::max(affordable_outsiders(regression_, kNarrow / 4), 2 * fit.rank));
    Indices candidates = top_indices(
        count(all), std::max(kFewCandidates, regression_.structure().units_in(most)), gains);
    while (count(candidates) > kFewCandidates && gains[candidates.back()] < 1) {
      candidates.pop_back();
    }
    fit = least_squares(select(regression_, rules, fit, candidates, n_signals));
    latest_ = fit.x;
  }
  return fit;
}

}  // namespace icrfast::blocks
