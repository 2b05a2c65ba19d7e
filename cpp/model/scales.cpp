#include "model/scales.hpp"

namespace icrfast {

Scales::Scales(const Vector& energies, const Runs& runs) : typical_energy(energies.sum()) {
  const Index k = energies.size();
  if (k < 3) return;
  std::vector<std::pair<double, double>> units(k);  // each one's mean square, and its width
  for (Index i = 0; i < k; ++i) units[i] = {energies[i] / double(runs.width(i)), runs.width(i)};
  std::sort(units.begin(), units.end());

  // Summed from the smallest up, since a difference would lose the small ones to rounding.
  const double variance = typical_energy / double(runs.total()),
               price = 2 * std::log(double(k)) + 4;
  double rest = 0, n_left = 0;
  for (Index i = 0; i < k; ++i) {
    const auto [e, m] = units[i];
    // The least of the large units must at least pay for itself.
    if (2 * i > k && rest > 0 && m * e * n_left > price * rest) {
      double total = -n_left * std::log(rest / n_left / variance);
      for (Index l = i; l < k; ++l)
        total -= units[l].second * std::log(units[l].first / variance) + price;
      if (total > gain) gain = total, typical_share = rest / n_left / variance;
    }
    rest += m * e, n_left += m;
  }
  typical_energy *= typical_share;
}

Scales::Scales(const Structure& structure, const Coefficients& x)
    : Scales(unit_energies(structure, x), structure.value_runs(x.index)) {}

double rivalled_energy(const Vector& energies, const Runs& runs) {
  if (energies.size() == 0) return 0;
  return std::min(Scales(energies, runs).typical_energy / 100, energies.maxCoeff() / 2);
}

Vector unit_energies(const Structure& structure, const Coefficients& x) {
  if (structure.is_scalar()) return x.value.cwiseAbs2();
  const Runs runs = structure.value_runs(x.index);
  return Vector::NullaryExpr(runs.size(),
                             [&](Index i) { return runs.of(x.value, i).squaredNorm(); });
}

}  // namespace icrfast
