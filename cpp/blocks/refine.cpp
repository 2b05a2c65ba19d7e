#include "blocks/refine.hpp"

#include "support/settle.hpp"

namespace icrfast::blocks {
namespace {

// All groups are pooled if p ≤ kPooledColumns or q p ≤ kPooledSize.
constexpr Index kPooledColumns = 2048;
constexpr double kPooledSize = 4e6;
// Otherwise a pool has the support and at least this many more columns: fewer if each costs a pass.
constexpr Index kOutsiders = 192, kDearOutsiders = 32;
// On a fine grid a neighbour is the best swap, though its gradient does not show it. So a support
// of up to this many columns brings its neighbours into the pool.
constexpr Index kFewForNeighbours = 128;

}  // namespace

bool Refiner::pools_all() const {
  if (problem_.regression().dictionary().has_dear_columns())
    return problem_.regression().is_narrow();
  return problem_.p() <= kPooledColumns ||
         double(problem_.p()) * double(problem_.q()) <= kPooledSize;
}

void Refiner::renew_pool(const Prior& prior, const Fit& fit) {
  const Index n_groups = problem_.n_groups(), k = fit.X.rows();
  if (pools_all()) {
    if (!pool_) pool_.emplace(problem_, all_indices(n_groups));
    return;
  }
  const bool is_new = problem_.renew_guide(fit);
  const bool has_neighbours = k <= kFewForNeighbours && !problem_.regression().has_dear_columns();
  if (pool_ && !is_new && (has_neighbours ? fit.groups == centre_ : pool_->holds(fit.groups)))
    return;
  Vector gains = model_.gains(prior.lam, problem_.guide(), problem_.runtime());
  for (const Index g : fit.groups) gains[g] = 0;
  const bool is_dear = problem_.regression().has_dear_columns();
  const Index n_outsiders =
      problem_.structure().groups_in(std::max(is_dear ? kDearOutsiders : kOutsiders, k / 2));
  Indices groups =
      top_indices(n_groups, n_outsiders, [&](Index g) { return gains[g] / prior.rho[g]; });
  for (const Index g : has_neighbours ? fit.groups : Indices()) {
    groups.insert(groups.end(), {std::max<Index>(g - 1, 0), std::min(g + 1, n_groups - 1)});
  }
  centre_ = fit.groups;
  pool_.emplace(problem_, united(std::move(groups), centre_));
}

Walk Refiner::walk_from(const Prior& prior, const Fit& fit) {
  renew_pool(prior, fit);
  return {Tableau(*pool_, take(prior.lam, pool_->columns()), pool_->slots_of(fit.groups)),
          take(prior.rho, pool_->groups())};
}

// A fresh fit confirms each walk, and a pass then shows whether the pool has missed anything.
Answer Refiner::refine(const Estimate& estimate, Prior prior, Indices support) {
  support = united(std::move(support), prior.free_groups());
  if (!pools_all()) {
    // Drops need no pass, and a pool is better chosen after them.
    Pool own(problem_, support);
    Walk pruning(Tableau(own, take(prior.lam, own.columns()), all_indices(own.size())),
                 take(prior.rho, support));
    pruning.add_and_drop();
    support = pruning.tableau().support();
  }
  Fit fit = fit_support(problem_, prior, support);
  while (true) {
    Walk walk = walk_from(prior, fit);
    walk.descend();
    support = walk.tableau().support();
    if (Fit next = support == fit.groups ? fit : fit_support(problem_, prior, support);
        next.objective < fit.objective) {
      fit = std::move(next);
      if (!pools_all()) continue;
    }
    const double score = model_.score(problem_, fit);
    return {estimate, std::move(prior),       std::move(fit),
            score,    walk.stand_ins().exist, walk.stand_ins().is_close};
  }
}

// As for columns in support/settle.cpp, the first round is at a higher ρ and has no ridge.
Answer Refiner::settle(Indices support) {
  if (model_.is_complete()) return refine({}, model_.prior(problem_, {}), std::move(support));
  Prior cautious = model_.prior(problem_, model_.estimate(problem_, support));
  if (!model_.given().sigma) cautious.rho *= kCaution;
  if (!model_.has_lam()) cautious.lam = PerColumn::constant(0);
  support = refine({}, std::move(cautious), std::move(support)).fit.groups;

  std::optional<Answer> best;
  while (true) {
    const Estimate estimate = model_.estimate(problem_, support);
    Answer next = refine(estimate, model_.prior(problem_, estimate), support);
    if (next.fit.groups == support && (!best || next.score < best->score + kWorthOfHolding))
      return next;
    if (best && !(next.score < best->score)) return std::move(*best);
    support = next.fit.groups;
    best = std::move(next);
  }
}

}  // namespace icrfast::blocks
