#include "kernels/scalar/kernel.hpp"

#include "kernels/convex/elastic_net.hpp"

namespace icrfast {
namespace {

// By an orthonormal basis, if a Gram matrix takes the columns for nearly dependent.
FactoredFit fit_safely(Regression& regression, const Prior& prior, const Indices& support) {
  FactoredFit fit = fit_support(regression, prior, support);
  const bool has_lost = fit.rank < count(support) && !prior.constraint.binds() &&
                        !are_in_span(regression, fit, without(support, fit.support()));
  if (!has_lost && fit.factor.least_pivot() >= kShakyPivot) return fit;
  return fit_support(regression, prior, support, Method::kBasis);
}

}  // namespace

Fit ScalarKernel::fit(const Prior& prior, const Indices& support) {
  return fit_safely(regression_, prior, support);
}

// Estimation and refinement often ask for the same one in turn.
const FactoredFit& ScalarKernel::unpenalised(const Indices& support) {
  if (unpenalised_ && unpenalised_->support() == support) return *unpenalised_;
  return *(unpenalised_ = fit_safely(regression_, Prior::least_squares(), support));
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
  const Vector inverse = factored.factor.inverse(regression_.runtime()).diagonal();
  Vector worths = factored.x.value.cwiseAbs2().cwiseQuotient(inverse);
  if (factored.surcharges.size() > 0) worths += factored.surcharges;
  return regression_.structure().spread({factored.support(), worths}, fit.support());
}

Vector ScalarKernel::gradient(const Fit& fit) {
  if (probe_.support != fit.support())
    probe_ = {fit.support(), regression_.approximate_gradient(fit.x), fit.x};
  return probed().value;
}

}  // namespace icrfast
