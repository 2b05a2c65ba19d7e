#include "infer/passing/histogram.hpp"

#include <cstring>
#include <unordered_map>

namespace icrfast {
namespace {

// The sign, the exponent and the n leading bits of the mantissa.
std::uint64_t leading_bits(double value, int n) {
  std::uint64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits >> (52 - n);
}

// Two keys out of thousands collide with a chance of about 1e-12.
std::uint64_t key_of(std::initializer_list<std::uint64_t> parts) {
  std::uint64_t key = 0;
  for (const std::uint64_t part : parts) key = (key + part) * 0x9e3779b97f4a7c15, key ^= key >> 29;
  return key;
}

}  // namespace

Histogram::Histogram(const Hierarchy& hierarchy, const Cavities& cavities,
                     const Array& neighbours) {
  using Sums = Eigen::Array<double, 6, 1>;
  const Structure& structure = hierarchy.structure();
  const Index p = hierarchy.slab_scales().size(), n = structure.n_signals();
  const bool is_cut = structure.is_scalar() && hierarchy.constraint().binds();
  std::unordered_map<std::uint64_t, Index> places;
  std::vector<Sums> sums;
  for (Index g = 0; g < structure.n_units(); ++g) {
    const double offset = std::min(hierarchy.odds_offsets()[g], kWidestExponent);
    if (offset < -kWidestExponent) continue;
    double precision = 0, squares = 0, energy = 0;
    for (Index i = 0; i < structure.width(g); ++i) {
      const Index j = structure.column(g, i);
      const double inverse = 1 / cavities.tau[j], own = hierarchy.slab_scales()[j] * inverse;
      precision += own, squares += square(own);
      for (Index t = 0; t < n; ++t) energy += own * inverse * square(cavities.r[j + t * p]);
    }
    const double width = precision / squares, size = double(n) * precision * width;
    const double t = std::copysign(std::sqrt(energy * width), is_cut ? cavities.r[g] : 1);
    const Interval range = is_cut ? hierarchy.slab_range(g) : Interval{};
    // Coarse copies of all that its likelihood depends on.
    const auto key = key_of(
        {leading_bits(t + std::copysign(1, t), 5), leading_bits(width, 2),
         std::uint64_t(size + 0.5), leading_bits(range.lower, 5), leading_bits(range.upper, 5),
         std::uint64_t(2 * (offset + kWidestExponent)), std::uint64_t(4 * neighbours[g])});
    const auto [place, is_new] = places.try_emplace(key, count(sums));
    if (is_new) sums.push_back(Sums::Zero());
    if (is_new && is_cut) ranges.push_back(range);
    sums[place->second] += Sums(1, t * std::abs(t), width, offset, neighbours[g], size);
  }
  n_units = sizes = r = tau = offsets = n_neighbours = Array(count(sums));
  for (Index i = 0; i < count(sums); ++i) {
    const Sums mean = sums[i] / sums[i][0];
    n_units[i] = sums[i][0], sizes[i] = mean[5];
    tau[i] = mean[2], offsets[i] = mean[3], n_neighbours[i] = mean[4];
    r[i] = std::copysign(std::sqrt(std::abs(mean[1]) * tau[i] / sizes[i]), mean[1]);
  }
}

}  // namespace icrfast
