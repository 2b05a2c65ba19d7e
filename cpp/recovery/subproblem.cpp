#include "recovery/subproblem.hpp"

#include "support/refine.hpp"

namespace icrfast {

Subproblem solve_subproblem(Regression& regression, PerColumn lam, const Vector& thresholds,
                            Constraint constraint, Solver solver) {
  ElasticNet net(regression, lam, constraint, solver, all_indices(regression.p()));
  Coefficients x = nonzeros(net.candidates(), net.solve(thresholds));
  // With every threshold 0 or infinite, it is f with ρ = thresholds, and refinement can do without
  // the Gram matrix.
  if ((thresholds.array() == 0 || thresholds.array() == kInfinity).all()) {
    const Prior prior{lam, PerColumn::of(thresholds), constraint};
    return {Refiner(regression).refine(prior, x.index).x, true};
  }
  return {std::move(x), !net.has_stalled() && net.least_pivot() >= kShakyPivot};
}

}  // namespace icrfast
