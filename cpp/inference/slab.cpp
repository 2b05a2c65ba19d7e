#include "inference/slab.hpp"

#include "inference/cut_normal.hpp"

namespace icrfast {
namespace {

// Exponents are kept within this, so that no product of two exponentials is out of range.
constexpr double kWidestExponent = 300;
// Stands in for log 0, so that a difference of two such logs is not NaN.
constexpr double kLeastLogMass = -1e300;

template <class Exponents>
auto bounded_exp(const Exponents& exponents) {
  return exponents.max(-kWidestExponent).min(kWidestExponent).exp();
}

// The posterior given x_j ≠ 0, and p(r_j | x_j ≠ 0) / p(r_j | x_j = 0) = weight exp(exponent).
struct Nonzero {
  Array weight, exponent, mean, variance;
};

// A bump N(m, v) has the evidence N(r; m, v + τ), and the spike N(r; 0, τ). Within the bump, x has
// the mean r + s (m - r) and the variance s v, where s = τ / (v + τ).
Nonzero within(const Slab::Bump& bump, ConstArrayRef r, ConstArrayRef tau, const Ranges& ranges) {
  const auto [weight, m, v] = bump;
  const Array s = tau / (v + tau);
  Nonzero x{weight * s.sqrt(), (r.square() - s * (r - m).square()) / (2 * tau), r + s * (m - r),
            s * v};
  for (Index j = 0; j < count(ranges); ++j) {
    const auto cut = CutNormal(x.mean[j], x.variance[j], ranges[j]).moments();
    x.exponent[j] += std::max(cut.log_mass, kLeastLogMass) - log_slab_mass(v, ranges[j]);
    x.mean[j] = cut.mean, x.variance[j] = cut.variance;
  }
  return x;
}

// The widest bump sets the exponent, since no other can outweigh it by much.
Nonzero within(const Slab& slab, ConstArrayRef r, ConstArrayRef tau, const Ranges& ranges) {
  Nonzero x = within(slab.bumps.back(), r, tau, ranges);
  for (Index i = 0; i + 1 < count(slab.bumps); ++i) {
    Nonzero part = within(slab.bumps[i], r, tau, ranges);
    part.weight *= bounded_exp(part.exponent - x.exponent);
    x.weight += part.weight;
    const Array& share = part.weight /= x.weight;
    const Array& gap = part.mean -= x.mean;
    x.mean += share * gap;
    x.variance += share * (part.variance - x.variance + (1 - share) * gap.square());
  }
  return x;
}

}  // namespace

Indices Marginals::likely_support(Index limit) const {
  const auto margin = [&](Index j) { return inclusion[j] - 0.5; };
  return sorted_unique(top_indices(inclusion.size(), limit, margin));
}

void Marginals::sparsify(double floor) {
  const Array kept = (1 - floor / inclusion.max(floor)) / (1 - floor);
  // AMP uses the variance as the slope of the mean, which subtracting a constant hardly changes.
  variance = (kept > 0).select(variance, 0);
  mean *= kept;
}

Marginals Slab::observe(ConstArrayRef r, ConstArrayRef tau, ConstArrayRef log_odds,
                        const Ranges& ranges) const {
  Nonzero x = within(*this, r, tau, ranges);
  const Array& odds = x.weight *= bounded_exp(x.exponent + log_odds);
  Array inclusion = odds / (1 + odds);
  x.variance = inclusion * (x.variance + x.mean.square() / (1 + odds));
  x.mean *= inclusion;
  return {std::move(x.mean), std::move(x.variance), std::move(inclusion)};
}

Array Slab::log_evidence(ConstArrayRef r, ConstArrayRef tau, const Ranges& ranges) const {
  const Nonzero x = within(*this, r, tau, ranges);
  return x.exponent + x.weight.log();
}

}  // namespace icrfast
