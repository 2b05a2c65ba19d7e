#include "kernels/scalar/subproblem.hpp"

#include "kernels/scalar/refine.hpp"

namespace icrfast {

Subproblem solve_subproblem(Regression& regression, PerColumn lam, const Vector& thresholds,
                            Constraint constraint, Solver solver) {
  ElasticNet net(regression, lam, constraint, solver, all_indices(regression.p()));
  Coefficients x = nonzeros(net.candidates(), net.solve(thresholds));
  // If every threshold is 0 or infinite, the objective is f with ρ = thresholds. Refinement solves
  // that accurately even where the Gram matrix is nearly singular.
  if ((thresholds.array() == 0 || thresholds.array() == kInfinity).all()) {
    const Prior prior{lam, PerColumn::of(thresholds), constraint};
    return {Refiner(regression).refine(prior, x.index).x, true};
  }
  return {std::move(x), !net.has_stalled() && net.least_pivot() >= kShakyPivot};
}

}  // namespace icrfast
