#include "model/tilt.hpp"

namespace icrfast {
namespace {

// So many columns stand for all in a share.
constexpr Index kSampledNorms = 256;
// A lean counts from this many standard deviations.
constexpr double kLeastLean = 1;

// The norm of the column of each of x's values.
Array norms_of(const Regression& regression, const Coefficients& x) {
  const Vector norms =
      take(regression.dictionary().norms(), regression.structure().columns(x.index));
  return Structure::values_of(norms.replicate(1, regression.n()));
}

Array scales_at(const Tilt& tilt, const Array& norms) {
  return norms.unaryExpr([&](double norm) { return tilt.scale(norm); });
}

// The norms that are not zero, among some columns from all over A.
Array sampled_norms(const Regression& regression) {
  const Index p = regression.p();
  const Vector norms =
      take(regression.dictionary().norms(), evenly_spaced(std::min(p, kSampledNorms), p));
  return take(norms, indices_where(norms.size(), [&](Index i) { return norms[i] > 0; }));
}

}  // namespace

Tilt Tilt::around(const Regression& regression, const Coefficients& x, double power) {
  if (power == 0 || x.size() == 0) return {};
  const Array norms = norms_of(regression, x);
  Tilt tilt{power, norms.maxCoeff()};
  tilt.reference *= std::pow(scales_at(tilt, norms).mean(), 1 / (2 * power));
  return tilt;
}

Tilt Tilt::fitted(const Regression& regression, const Coefficients& x, double power) {
  Tilt tilt = around(regression, x, power);
  if (tilt.power == 0) return tilt;
  const double excess = tilt.levelled(regression, x).value.squaredNorm() / x.value.squaredNorm();
  if (excess > 0) tilt.reference /= std::pow(excess, 1 / (2 * power));
  return tilt;
}

Array Tilt::scales(const Regression& regression) const {
  if (power == 0) return Array::Ones(regression.p());
  return scales_at(*this, regression.dictionary().norms());
}

Coefficients Tilt::levelled(const Regression& regression, Coefficients x) const {
  if (power > 0) x.value.array() *= scales_at(*this, norms_of(regression, x)).rsqrt();
  return x;
}

// On noise, a column's Bayes factor is typically √(λ / (1 + λ)). At 1 it is in or out at no cost.
double Tilt::visible_share(const Regression& regression, double lam) const {
  if (power == 0) return 1;
  const Array scales = scales_at(*this, sampled_norms(regression));
  const auto visible = [&](const Array& s) { return (1 - (1 + s / lam).rsqrt()).sum() + 1; };
  return std::min(visible(scales) / visible(Array::Ones(scales.size())), 1.0);
}

double likeliest_power(const Regression& regression, const Coefficients& x) {
  const auto cost = [&](double power) {
    const Array scales = scales_at(Tilt::around(regression, x, power), norms_of(regression, x));
    return scales.log().mean() + std::log((x.value.array().square() / scales).mean());
  };
  double best = 0;
  for (const double power : kPowers) best = cost(power) < cost(best) ? power : best;
  return best;
}

// With no tilt, the norms of x's columns are a random sample of all, however they are weighted.
bool hints_at_tilt(const Regression& regression, const Coefficients& x) {
  const Dictionary& A = regression.dictionary();
  if (x.size() == 0 || regression.goes_by_products() || !A.has_uneven_norms()) return false;
  const Array all = sampled_norms(regression).log();
  if (all.size() == 0) return true;
  const double deviation = std::sqrt((all - all.mean()).square().mean());
  const Vector own = norms_of(regression, x).log() - all.mean();
  const auto leans = [&](const Vector& weights) {
    return own.dot(weights) > kLeastLean * deviation * weights.norm();
  };
  return leans(Vector::Ones(x.size())) || leans(x.value.cwiseAbs());
}

}  // namespace icrfast
