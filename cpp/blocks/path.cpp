#include "blocks/path.hpp"

#include "blocks/loop.hpp"
#include "blocks/refine.hpp"
#include "recovery/path.hpp"

namespace icrfast::blocks {
namespace {

Index size_of(const Fit& fit) { return fit.X.rows(); }

// Appends a point that fits better than the last one, after dropping those that are no sparser.
void extend(std::vector<PathPoint>& path, PathPoint point) {
  if (!(point.fit.loss() < path.back().fit.loss()) || size_of(point.fit) == 0) return;
  while (size_of(path.back().fit) >= size_of(point.fit)) path.pop_back();
  path.push_back(std::move(point));
}

// Drops the group that gains least for its width, until at most n columns are left.
Fit prune(Problem& problem, const Prior& prior, const Indices& support, Index n) {
  Pool pool(problem, support);
  Tableau tableau(pool, take(prior.lam, pool.columns()), all_indices(pool.size()));
  const auto use = [&](Index slot) {
    return tableau.worth(slot).gain / double(pool.runs().width(slot));
  };
  while (count(pool.runs().entries(tableau.members())) > n) {
    const Indices members = tableau.members();
    tableau.leave(*std::min_element(members.begin(), members.end(),
                                    [&](Index g, Index h) { return use(g) < use(h); }));
  }
  return fit_support(problem, prior, tableau.support());
}

}  // namespace

std::vector<PathPoint> trace_path(Problem& problem, const Model& model, Index max_nonzeros) {
  Prior prior = model.prior(problem, {});
  const double top = model.gains(prior.lam, problem.B(), problem.runtime()).maxCoeff();
  std::vector<PathPoint> path{{top, fit_support(problem, prior, {})}};
  Refiner refiner(problem, model);
  const Norm norm(problem, true);
  LoopSettings settings;
  settings.max_iter = 30;  // Refinement ends what the loop leaves undecided.

  Indices last;
  double fall = kFineFall, rho_of_last_loop = top;
  for (double rho = top * fall; rho > kLeastRss; rho *= fall) {
    prior.rho.setConstant(rho);
    Fit fit = refiner.refine({}, prior, last).fit;
    if (rho <= kCoarseFall * rho_of_last_loop && fit.groups != last) {
      rho_of_last_loop = rho;
      const Loop loop = icr_loop(problem, prior, norm, auto_start(problem, prior), settings, fit);
      Fit other = refiner.refine({}, prior, evaluate(problem, prior, loop.x).groups).fit;
      if (other.objective < fit.objective) fit = std::move(other);
    }
    if (size_of(fit) > max_nonzeros) {
      Fit pruned = prune(problem, prior, fit.groups, max_nonzeros);
      if (size_of(pruned) > size_of(path.back().fit)) extend(path, {rho, std::move(pruned)});
      break;
    }
    const bool has_changed = fit.groups != last;
    if (has_changed) extend(path, {rho, fit});
    if (size_of(fit) == max_nonzeros || fit.rss <= kLeastRss) break;
    fall = has_changed ? kFineFall : std::max(square(fall), kCoarseFall);
    last = fit.groups;
  }
  return path;
}

}  // namespace icrfast::blocks
