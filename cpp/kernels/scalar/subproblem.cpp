#include "kernels/scalar/subproblem.hpp"

#include "kernels/scalar/kernel.hpp"

namespace icrfast {

Subproblem solve_subproblem(Regression& regression, const Model& model, const Vector& thresholds,
                            Solver solver) {
  const Prior prior{PerColumn::of(model.lam()), PerColumn::of(thresholds),
                    model.constraint(regression)};
  ElasticNet net(regression, prior.lam, prior.constraint, solver, all_indices(regression.p()));
  Coefficients x = nonzeros(all_indices(regression.p()), net.solve(thresholds));
  // If every threshold is 0 or infinite, the objective is f with ρ = thresholds. Refinement solves
  // that accurately even where the Gram matrix is nearly singular.
  if ((thresholds.array() == 0 || thresholds.array() == kInfinity).all()) {
    return {ScalarKernel(regression, model).refine(prior, x.index, Moves::kAll).x, true};
  }
  return {std::move(x), !net.has_stalled() && net.least_pivot() >= kShakyPivot};
}

}  // namespace icrfast
