#include "recovery/path.hpp"

#include "recovery/loop.hpp"
#include "support/refine.hpp"
#include "support/tableau.hpp"

namespace icrfast {
namespace {

double loss(const Fit& fit) { return fit.rss + fit.ridge; }

// The ρ above which no single column lowers f.
double highest_rho(const Regression& regression, const Prior& prior) {
  double highest = 0;
  for (Index j = 0; j < regression.p(); ++j) {
    highest = std::max(highest, prior.constraint[j].gain(regression.b()[j], 1 + prior.lam[j]));
  }
  return highest;
}

// Appends a point that fits better than the last one, after dropping those that are no sparser.
void extend(std::vector<PathPoint>& path, PathPoint point) {
  if (!(loss(point.fit) < loss(path.back().fit)) || point.fit.x.size() == 0) return;
  while (path.back().fit.x.size() >= point.fit.x.size()) path.pop_back();
  path.push_back(std::move(point));
}

// Drops the least useful column until at most n are left.
Fit prune(Regression& regression, const Prior& prior, const Indices& support, Index n) {
  Tableau tableau(regression, prior, support, fit_support(regression, prior, support),
                  Method::kGram);
  const auto is_cheaper = [&](Index i, Index j) {
    return tableau.price_to_drop(i) < tableau.price_to_drop(j);
  };
  while (tableau.k() > n) {
    regression.runtime().poll();
    const Indices& members = tableau.members;
    tableau.leave(std::min_element(members.begin(), members.end(), is_cheaper) - members.begin());
  }
  return fit_support(regression, prior, sorted_unique(take(support, tableau.members)));
}

}  // namespace

std::vector<PathPoint> trace_path(Regression& regression, PerColumn lam, Constraint constraint,
                                  Index max_nonzeros, Solver solver) {
  const Prior unit_prior{lam, PerColumn::constant(1), constraint};
  const double top = highest_rho(regression, unit_prior);
  std::vector<PathPoint> path{{top, evaluate(unit_prior, {}, regression.energy())}};
  regression.expect_many_solves();
  // Each carries its tableau and its last pass from point to point.
  Refiner refiner(regression), loop_refiner(regression);
  LoopSettings settings;
  settings.solver = solver;

  Indices last;
  Coefficients first;  // The last loop's x¹, from which the next one's is quick to reach.
  double fall = kFineFall, rho_of_last_loop = top;
  for (double rho = top * fall; rho > kLeastRss; rho *= fall) {
    const Prior prior = unit_prior.with_rho_times(rho);
    Fit fit = refiner.refine(prior, last);
    if (rho <= kCoarseFall * rho_of_last_loop) {
      rho_of_last_loop = rho;
      Loop loop = icr_loop(regression, prior, auto_start(prior, all_indices(regression.p())),
                           settings, first);
      first = std::move(loop.first);
      const Indices found = nonzeros(loop.columns, loop.x).index;
      if (found != last && found != fit.support()) {
        Fit other = loop_refiner.refine(prior, found);
        if (other.objective < fit.objective) fit = std::move(other);
      }
    }
    if (fit.x.size() > max_nonzeros) {
      if (path.back().fit.x.size() == max_nonzeros) break;
      extend(path, {rho, prune(regression, prior, fit.support(), max_nonzeros)});
      break;
    }
    const bool has_changed = fit.support() != last;
    if (has_changed) extend(path, {rho, fit});
    if (fit.x.size() == max_nonzeros || fit.rss <= kLeastRss) break;
    fall = has_changed ? kFineFall : std::max(square(fall), kCoarseFall);
    last = fit.support();
  }
  return path;
}

}  // namespace icrfast
