#include "kernels/block/kernel.hpp"

#include "kernels/confirm.hpp"
#include "kernels/screen.hpp"
#include "policy.hpp"

namespace icrfast::blocks {
namespace {

// The gradient is stale once ‖change in R‖² exceeds this share of ‖R‖². That moves an unrelated
// column's entry by a third of its standard deviation.
constexpr double kStaleShare = 0.1;
// kick_cheapest forces this many members out, and as many outsiders in, one at a time. It is
// skipped if there are over kMostSwapsToKick swaps to price.
constexpr Index kCheapestKicked = 6, kMostSwapsToKick = 100000;

// No single move dislodges a unit that lies between two true ones, or two wrong ones that fit only
// together.
void kick_cheapest(Walk& walk, const Prior& prior) {
  const Pool& pool = walk.tableau().pool();
  if (pool.size() * count(walk.tableau().members()) > kMostSwapsToKick) return;
  const auto cheapest = [&](bool of_members) {
    return top_indices(pool.size(), kCheapestKicked, [&](Index slot) {
      const bool may_move =
          prior.is_undecided(pool.groups()[slot]) && walk.tableau().has(slot) == of_members;
      return may_move ? 1 / std::max(walk.price(slot), kLeastRss) : 0;
    });
  };
  for (const Index slot : united(cheapest(true), cheapest(false))) walk.kick(slot);
}

}  // namespace

bool BlockKernel::pools_all() const {
  if (regression_.dictionary().has_dear_columns() || has_dear_gram_columns(regression_))
    return regression_.is_narrow();
  return regression_.p() <= 2 * kNarrow ||
         double(regression_.p()) * double(regression_.q()) <= kCachedEntries;
}

// Takes a pass, unless under this share of the residual has changed since the last. Returns whether
// it did.
bool BlockKernel::renew_gradient(const Coefficients& x, double share) {
  Vector r = regression_.residual(x);
  if (gradient_.size() > 0 && (r - residual_).squaredNorm() <= share * r.squaredNorm())
    return false;
  gradient_ = x.size() == 0 || regression_.has_whole_gram() ? regression_.gradient(x)
                                                            : regression_.correlate(r);
  residual_ = std::move(r);
  return true;
}

// On a fine grid a neighbour is the best swap, though its gradient does not show it. So a small
// support brings its neighbours into the pool.
void BlockKernel::renew_pool(const Prior& prior, const Fit& fit) {
  const Index n_units = regression_.n_units();
  if (pools_all()) {
    if (!pool_) pool_.emplace(regression_, all_indices(n_units));
    return;
  }
  const bool is_new = renew_gradient(fit.x, kStaleShare), is_dear = regression_.has_dear_columns();
  const bool has_neighbours = fit.rank <= 2 * kFewColumns && !is_dear;
  const Indices& support = fit.support();
  if (pool_ && !is_new && (has_neighbours ? support == centre_ : pool_->holds(support))) return;

  Vector gains = model_.spans().gains(prior, gradient_, regression_.runtime());
  for (const Index unit : support) gains[unit] = 0;
  const Index n_outsiders = regression_.structure().units_in(std::max(
      is_dear ? kFewColumns / 2 : affordable_outsiders(regression_, kSmallestPool), fit.rank / 2));
  Indices units =
      top_indices(n_units, n_outsiders, [&](Index u) { return gains[u] / prior.rho[u]; });
  for (const Index u : has_neighbours ? support : Indices()) {
    units.insert(units.end(), {std::max<Index>(u - 1, 0), std::min(u + 1, n_units - 1)});
  }
  centre_ = support;
  pool_.emplace(regression_, united(std::move(units), centre_));
}

// Under bounds even a dependent column can help, so a slight ridge keeps each in the tableau.
Walk BlockKernel::walk_on(Pool& pool, const Prior& prior, const Fit& fit) const {
  const bool binds = prior.constraint.binds();
  Tableau tableau(pool, take(prior.lam, pool.columns()).array() + (binds ? 10 * kShakyPivot : 0),
                  pool.slots_of(fit.support()));
  if (binds) tableau.hold(fit.x, prior.constraint);
  return {std::move(tableau), take(prior.rho, pool.groups())};
}

// Prices can be off, so only a fresh fit decides.
bool BlockKernel::improve(const Prior& prior, Fit& fit, const Indices& support) {
  if (support == fit.support()) return false;
  Fit next = this->fit(prior, support);
  if (!(next.objective < fit.objective)) return false;
  fit = std::move(next);
  return true;
}

// Both steps return whether another might help.
bool BlockKernel::step_freely(const Prior& prior, Fit& fit, Moves moves) {
  Walk walk = walk_on(*pool_, prior, fit);
  walk.descend();
  const bool has_moved = improve(prior, fit, walk.tableau().support());
  if (has_moved && !pools_all()) return true;
  fit.has_rival = walk.stand_ins().is_close;
  if (moves == Moves::kSingles || (has_moved && !model_.is_complete()) || !walk.stand_ins().exist ||
      tried_ == fit.support())
    return false;
  tried_ = fit.support();
  kick_cheapest(walk, prior);
  return improve(prior, fit, walk.tableau().support());
}

bool BlockKernel::step_within_bounds(const Prior& prior, Fit& fit) {
  const Walk walk = walk_on(*pool_, prior, fit);
  const Tableau& tableau = walk.tableau();
  const Indices& units = pool_->groups();
  const Indices members = tableau.members();
  const double rival_bar = kRivalPrice * regression_.noise(fit.rss, fit.rank);
  const double large = walk.rivalled_energy();
  const auto helps = [&](const Indices& slots) {
    Fit next = this->fit(prior, take(units, slots));
    if (next.objective < (1 - kLeastProgress) * fit.objective) return fit = std::move(next), true;
    const Indices gone = without(members, slots);
    fit.has_rival |= count(gone) == 1 && count(next.support()) == count(members) &&
                     tableau.energy(gone[0]) > large && next.objective < fit.objective + rival_bar;
    return false;
  };

  std::vector<Move> moves;
  for (Index slot = 0; slot < pool_->size(); ++slot) {
    const double price = walk.price(slot);
    if (price < 0)
      moves.push_back(tableau.has(slot) ? Move{price, slot, kNone} : Move{price, kNone, slot});
  }
  if (confirm(std::exchange(moves, {}), members, fit.rank, regression_, helps)) return true;

  for (const Index member : members) {
    if (!prior.is_undecided(units[member])) continue;
    regression_.runtime().poll();
    const Vacancy vacancy = tableau.vacate(member);
    const double exit_price = walk.price(member),
                 bar = tableau.energy(member) > large ? rival_bar : 0;
    for (const Index slot : without(all_indices(pool_->size()), members)) {
      const double price = exit_price + prior.rho[units[slot]] - tableau.worth(slot, vacancy).gain;
      if (price < bar) moves.push_back({price, member, slot});
    }
  }
  return confirm(std::move(moves), members, fit.rank, regression_, helps);
}

Fit BlockKernel::refine(const Prior& prior, const Indices& support, Moves moves) {
  const bool binds = prior.constraint.binds();
  Fit fit = this->fit(prior, united(support, free_units(prior, regression_.n_units())));
  do {
    latest_ = fit.x;
    renew_pool(prior, fit);
  } while (binds ? step_within_bounds(prior, fit) : step_freely(prior, fit, moves));
  latest_ = fit.x;
  return fit;
}

Vector BlockKernel::worths(const Prior& prior, const Fit& fit) {
  Pool pool(regression_, fit.support());
  const Walk walk = walk_on(pool, prior, fit);
  return Vector::NullaryExpr(pool.size(),
                             [&](Index slot) { return walk.tableau().worth(slot).gain; });
}

}  // namespace icrfast::blocks
