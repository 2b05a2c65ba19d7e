#include "kernels/scalar/kernel.hpp"

#include "kernels/convex/elastic_net.hpp"

namespace icrfast {

// By an orthonormal basis, if a Gram matrix takes the columns for nearly dependent.
Fit ScalarKernel::fit(const Prior& prior, const Indices& support) {
  FactoredFit fit = fit_support(regression_, prior, support);
  const bool has_lost = fit.rank < count(support) && !prior.constraint.binds() &&
                        !are_in_span(regression_, fit, without(support, fit.support()));
  if (has_lost || fit.factor.least_pivot() < kShakyPivot) {
    fit = fit_support(regression_, prior, support, Method::kBasis);
  }
  return std::move(fit);
}

std::unique_ptr<Net> ScalarKernel::subproblem(const Prior& prior, const Norm&, Indices candidates,
                                              const Coefficients& guess,
                                              const LoopSettings& settings) {
  auto net = std::make_unique<ElasticNet>(regression_, prior.lam, prior.constraint, settings.solver,
                                          std::move(candidates));
  if (guess.size() > 0) net->start_from(guess);
  return net;
}

Vector ScalarKernel::worths(const Prior& prior, const Fit& fit) {
  const FactoredFit factored = fit_support(regression_, prior, fit.support());
  const Tableau tableau(regression_, prior, fit.support(), factored, Method::kGram);
  Vector worths = Vector::Zero(fit.x.size());
  for (const Index row : tableau.members) {
    worths[row] = tableau.price_to_drop(row) + prior.rho[fit.x.index[row]];
  }
  return worths;
}

Vector ScalarKernel::gradient(const Fit& fit) {
  const Probe& probe = refiner_.probe();
  if (probe.support != fit.support())
    refiner_.remember({fit.support(), regression_.approximate_gradient(fit.x), fit.x});
  return probe.gradient_or(regression_.rough_b()).value;
}

}  // namespace icrfast
