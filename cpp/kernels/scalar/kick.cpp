// A kick on single columns: it takes a random part out of the support, and runs a short tabu search
// from what is left.
#include "kernels/scalar/kernel.hpp"
#include "policy.hpp"

#include "kernels/scalar/tableau.hpp"

namespace icrfast {
namespace {

// A kick removes between one column and this share of the support, and most often few.
constexpr double kBannedShare = 0.5;
// A kick prices k + kKickPool columns outside the support, or kDearKickPool if each costs a pass.
constexpr Index kKickPool = 128;
constexpr Index kDearKickPool = 16;
// The steps of a kick, beyond two for each column taken out. Many short kicks beat a few long ones.
constexpr Index kTabuSteps = 80;
// A column that has moved stays put for up to this many steps.
constexpr Index kTenure = 8;

// The columns to remove. Each is the smaller of two random coefficients, as the likelier to be
// wrong. Free columns stay.
Indices choose_banned(const Prior& prior, const Coefficients& x, Random& random) {
  const Index k = x.size();
  Indices banned;
  for (Index n = k > 0 ? Index(random.between(1, 2 + kBannedShare * k)) : 0; n > 0; --n) {
    const Index a = random.below(k), b = random.below(k);
    const Index j = x.index[std::abs(x.value[a]) < std::abs(x.value[b]) ? a : b];
    if (prior.rho[j] > 0) banned.push_back(j);
  }
  return sorted_unique(banned);
}

Indices kick_pool(Regression& regression, const Prior& prior, const Coefficients& rest,
                  const Indices& support) {
  const Index n = regression.dictionary().has_dear_columns() && !regression.has_whole_gram()
                      ? kDearKickPool
                      : kKickPool + count(support);
  if (regression.p() <= n + count(support)) return all_indices(regression.p());
  return united(most_promising(regression.approximate_gradient(rest).value, prior, n), support);
}

// Each step makes the cheapest add or drop even if it raises f, and may not soon be undone. So it
// finds columns that pay only together, which no single move does.
class TabuSearch {
 public:
  TabuSearch(Regression& regression, const Prior& prior, const Indices& pool,
             const FactoredFit& fit)
      : regression_(regression),
        pool_(pool),
        constraint_(prior.constraint),
        tableau_(regression, prior, pool, fit, Method::kGram),
        objective_(fit.objective),
        free_at_(pool.size(), 0) {}

  // f, plus a lower bound on the cost of bringing the members back within their bounds.
  double objective() const {
    double most = 0;
    for (Index slot = 0; constraint_.has_ends() && slot < tableau_.k(); ++slot) {
      const Index row = tableau_.members[slot];
      const double excess = tableau_.value[row] - range(row).nearest(tableau_.value[row]);
      most = std::max(most, drop_price(0, excess, -tableau_.diagonal[row]));
    }
    return objective_ + most;
  }
  Indices support() const { return take(pool_, tableau_.members); }
  bool is_feasible() const { return !most_infeasible(); }

  void hold(Index row, Index n_steps) { free_at_[row] = now_ + n_steps; }

  // A member with a forbidden sign must leave first.
  void step(Random& random) {
    std::optional<Index> row = most_infeasible();
    if (!row) row = cheapest();
    ++now_;
    if (!row) return;
    const Index slot = tableau_.slot_of(*row);
    if (slot < tableau_.k()) {
      objective_ += tableau_.price_to_drop(*row);
      tableau_.leave(slot);
    } else {
      objective_ += tableau_.price_to_add(*row);
      Vector gram(count(pool_));
      regression_.gram(pool_, {pool_[*row]}, gram);
      tableau_.enter(*row, std::move(gram));
    }
    hold(*row, 1 + random.below(kTenure));
  }

 private:
  Interval range(Index row) const { return constraint_[pool_[row]]; }

  std::optional<Index> most_infeasible() const {
    std::optional<Index> worst;
    double least = 0;
    for (const Index row : tableau_.members) {
      const double slack = range(row).slack(tableau_.value[row]);
      if (slack < least) least = slack, worst = row;
    }
    return worst;
  }

  std::optional<Index> cheapest() const {
    std::optional<Index> best;
    double lowest = kInfinity;
    const auto consider = [&](Index row, double price) {
      if (price < lowest && free_at_[row] <= now_) lowest = price, best = row;
    };
    for (const Index row : tableau_.members) {
      if (tableau_.rho[row] > 0) consider(row, tableau_.price_to_drop(row));
    }
    for (Index row = 0; row < count(pool_); ++row) {
      const double price = tableau_.price_to_add(row);
      if (price < lowest && tableau_.diagonal[row] > kShakyPivot &&
          range(row).slack(tableau_.value[row]) > 0) {
        consider(row, price);
      }
    }
    return best;
  }

  Regression& regression_;
  const Indices& pool_;
  const Constraint constraint_;
  Tableau tableau_;
  double objective_;
  Index now_ = 0;
  Indices free_at_;  // The step at which each row may move again.
};

}  // namespace

Fit ScalarKernel::kick(const Prior& prior, const Fit& here, Random& random) {
  Regression& regression = regression_;
  const Indices& support = here.x.index;
  const Indices banned = choose_banned(prior, here.x, random);
  Indices kept, best;
  std::set_difference(support.begin(), support.end(), banned.begin(), banned.end(),
                      std::back_inserter(kept));
  const FactoredFit rest = fit_support(regression, prior, kept);
  const Indices pool = kick_pool(regression, prior, rest.x, support);

  TabuSearch tabu(regression, prior, pool, rest);
  for (const Index j : banned) tabu.hold(place_of(pool, j), count(banned) + random.below(kTenure));
  const double bar = (1 - 10 * kLeastProgress) * here.objective;
  double least = bar;
  for (Index n = kTabuSteps + 2 * count(banned); n > 0; --n) {
    if (tabu.objective() < least && tabu.is_feasible()) {
      least = tabu.objective();
      best = tabu.support();
    }
    regression.runtime().poll();
    tabu.step(random);
  }
  // Prices drift, so a fresh fit decides.
  return least == bar ? here : refine(prior, sorted_unique(best), Moves::kAll);
}

}  // namespace icrfast
