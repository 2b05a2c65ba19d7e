#include "infer/slab.hpp"

#include "infer/cut_normal.hpp"

namespace icrfast {
namespace {

// Stands in for log 0, so that a difference of two such logs is not NaN.
constexpr double kLeastLogMass = -1e300;

template <class Exponents>
auto bounded_exp(const Exponents& exponents) {
  return exponents.max(-kWidestExponent).min(kWidestExponent).exp();
}

// Each coefficient's posterior given x ≠ 0, and each unit's p(r | x ≠ 0) / p(r | x = 0), which is
// weight exp(exponent).
struct Nonzero {
  Array weight, exponent, mean, variance;
};

// A bump N(m, v) has the evidence N(r; m, v + τ), and the spike N(r; 0, τ). Within the bump, x has
// the mean r + s (m - r) and the variance s v, where s = τ / (v + τ).
Nonzero within(const Slab::Bump& bump, ConstArrayRef r, ConstArrayRef tau, const Ranges& ranges) {
  const double m = bump.mean, v = bump.variance;
  const Array s = tau / (v + tau);
  Nonzero x{s.sqrt(), (r.square() - s * (r - m).square()) / (2 * tau), r + s * (m - r), s * v};
  for (Index j = 0; j < count(ranges); ++j) {
    const auto cut = CutNormal(x.mean[j], x.variance[j], ranges[j]).moments();
    x.exponent[j] += std::max(cut.log_mass, kLeastLogMass) - log_slab_mass(v, ranges[j]);
    x.mean[j] = cut.mean, x.variance[j] = cut.variance;
  }
  return x;
}

bool are_single(const Runs& units) { return units.size() == units.total(); }

// Each unit's value, for each of its coefficients.
Array for_coefficients(const Runs& units, Array values) {
  if (are_single(units)) return values;
  Array repeated(units.total());
  for (Index g = 0; g < units.size(); ++g) units.of(repeated, g) = values[g];
  return repeated;
}

// The widest bump sets the exponent of a single coefficient, since no other can outweigh it by
// much. In a block that factor is raised to the power of its size, so the greatest exponent is
// taken.
Nonzero within(const Slab& slab, ConstArrayRef r, ConstArrayRef tau, const Ranges& ranges,
               const Runs& units) {
  const auto weighted = [&](const Slab::Bump& bump) {
    Nonzero x = within(bump, r, tau, ranges);
    if (!are_single(units)) {
      const Array terms = x.exponent + x.weight.log();
      x.exponent.resize(units.size()), x.weight.setOnes(units.size());
      for (Index g = 0; g < units.size(); ++g) x.exponent[g] = units.of(terms, g).sum();
    }
    x.weight *= bump.weight;
    return x;
  };
  Nonzero x = weighted(slab.bumps.back());
  for (Index i = 0; i + 1 < count(slab.bumps); ++i) {
    Nonzero part = weighted(slab.bumps[i]);
    if (!are_single(units)) {
      x.weight *= bounded_exp(x.exponent - x.exponent.max(part.exponent));
      x.exponent = x.exponent.max(part.exponent);
    }
    part.weight *= bounded_exp(part.exponent - x.exponent);
    x.weight += part.weight;
    const Array share = for_coefficients(units, std::move(part.weight /= x.weight));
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
                        const Ranges& ranges, const Runs& units) const {
  Nonzero x = within(*this, r, tau, ranges, units);
  x.weight *= bounded_exp(x.exponent + log_odds);
  Array inclusion = x.weight / (1 + x.weight);
  const Array odds = for_coefficients(units, std::move(x.weight));
  const Array chance = for_coefficients(units, inclusion);
  x.variance = chance * (x.variance + x.mean.square() / (1 + odds));
  x.mean *= chance;
  return {std::move(x.mean), std::move(x.variance), std::move(inclusion)};
}

Array Slab::log_bayes_factor(ConstArrayRef r, ConstArrayRef tau, ConstArrayRef sizes,
                             const Ranges& ranges) const {
  std::vector<Array> terms;
  Array top = Array::Constant(r.size(), -kInfinity), sum = Array::Zero(r.size());
  for (const Bump& bump : bumps) {
    const Nonzero x = within(bump, r, tau, ranges);
    top = top.max(terms.emplace_back(sizes * (x.exponent + x.weight.log())));
  }
  for (Index i = 0; i < count(bumps); ++i) sum += bumps[i].weight * bounded_exp(terms[i] - top);
  return top + sum.log();
}

}  // namespace icrfast
