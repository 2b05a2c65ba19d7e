#include "model/scales.hpp"

namespace icrfast {

Scales::Scales(const Vector& energies, const Runs& runs) : typical_energy(energies.sum()) {
  const auto mean_square = [&](Index i) { return energies[i] / double(runs.width(i)); };
  const Index k = energies.size();
  const Indices order = top_indices(k, k, mean_square);
  if (count(order) < 3) return;

  // Summed from the smallest up, since a difference would lose the small ones to rounding.
  std::vector<double> rest(order.size() + 1, 0.0);
  for (Index h = count(order) - 1; h >= 0; --h) rest[h] = rest[h + 1] + energies[order[h]];
  const double variance = rest[0] / double(runs.total()), price = 2 * std::log(double(k)) + 4;
  double n_left = double(runs.total()), of_large = 0;
  for (Index h = 1; 2 * h < count(order); ++h) {
    const auto m = double(runs.width(order[h - 1]));
    n_left -= m;
    of_large -= m * std::log(mean_square(order[h - 1]) / variance) + price;
    const double share = rest[h] / n_left / variance, total = of_large - n_left * std::log(share);
    if (total > gain && share > 0) gain = total, typical_share = share;
  }
  typical_energy *= typical_share;
}

Scales::Scales(const Structure& structure, const Coefficients& x)
    : Scales(unit_energies(structure, x), structure.value_runs(x.index)) {}

Vector unit_energies(const Structure& structure, const Coefficients& x) {
  if (structure.is_scalar()) return x.value.cwiseAbs2();
  const Runs runs = structure.value_runs(x.index);
  return Vector::NullaryExpr(runs.size(),
                             [&](Index i) { return runs.of(x.value, i).squaredNorm(); });
}

}  // namespace icrfast
