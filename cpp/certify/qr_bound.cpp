#include "certify/qr_bound.hpp"

#include "certify/envelope.hpp"
#include "kernels/scalar/fit.hpp"
#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// Returns the bound at the w for these loose columns, and lists the columns that ruin it.
Dual bound_off_span(Regression& regression, const Prior& prior, const Node& node,
                    const Indices& loose, double cutoff, Indices& ruinous) {
  const auto is_loose = [&](Index j) { return std::binary_search(loose.begin(), loose.end(), j); };
  const Indices at =
      indices_where(node.x.size(), [&](Index i) { return !is_loose(node.x.index[i]); });
  const FactoredFit fit = fit_by_basis(regression, prior, loose);

  // Below A's rows come those of the loose columns' √Λ.
  const Index q = regression.q();
  Vector w = Vector::Zero(fit.basis.rows());
  w.head(q) = regression.residual(node.x.at(at));
  Vector fitted = project_out(fit.basis, w).transpose();
  fit.factor.backward(fitted);
  Vector g(regression.p());
  regression.correlate(w.head(q), g);

  const double error = product_error(regression) * w.norm();
  Dual dual{2 * w.head(q).dot(regression.y()) - w.squaredNorm() + node.fees, node.undecided(), {}};
  // Rounding leaves up to `error` in wᵀy and in each loose g, which its coefficient multiplies.
  dual.bound -= 4 * error * (1 + fitted.lpNorm<1>());
  const auto charge = [&](Index j, double rho) {
    const double gain =
        is_loose(j) ? 0 : greatest_gain(prior.constraint[j], g[j], prior.lam[j], error);
    // Were x the optimum, the column would take at most 2 g x from the bound.
    if (!is_loose(j) && gain - rho - 2 * g[j] * node.x_at(j) > cutoff) ruinous.push_back(j);
    dual.bound -= std::max(gain - rho, 0.0);
    return gain - rho;
  };
  for (const Index j : node.fixed_in) charge(j, 0);
  for (const Index j : dual.undecided) dual.surplus.push_back(charge(j, prior.rho[j]));
  return dual;
}

}  // namespace

Dual qr_bound(Regression& regression, const Prior& prior, const Node& node, double cutoff) {
  Indices loose;
  for (Index i = 0; i < node.x.size(); ++i) {
    const Index j = node.x.index[i];
    if (node.is_fixed_in(j) && !prior.constraint[j].is_at_end(node.x.value[i])) loose.push_back(j);
  }
  // Many more columns than rows fit y exactly, as a rule, and so give nothing.
  const Index most = std::min(2 * regression.q() + count(node.fixed_in), kWidestGram);
  while (count(loose) <= most) {
    Indices ruinous;
    Dual dual = bound_off_span(regression, prior, node, loose, cutoff, ruinous);
    if (ruinous.empty()) return dual;
    loose = united(std::move(loose), ruinous);
  }
  return {};
}

}  // namespace icrfast
