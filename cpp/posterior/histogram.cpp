#include "posterior/histogram.hpp"

#include <array>
#include <cstring>
#include <unordered_map>

namespace icrfast {
namespace {

// Log-odds beyond ± this force a column in or out.
constexpr double kSureLogOdds = 200;

// The sign, the exponent and the n leading bits of the mantissa.
std::uint64_t leading_bits(double value, int n) {
  std::uint64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits >> (52 - n);
}

// Coarse copies of all that a view's likelihood depends on.
using BinKey = std::array<std::uint64_t, 6>;
struct BinHash {
  std::size_t operator()(const BinKey& key) const {
    std::uint64_t hash = 0;
    for (const std::uint64_t part : key) hash = hash * 1000003 + part;
    return hash;
  }
};

}  // namespace

Histogram::Histogram(const Hierarchy& hierarchy, const Views& views, const Array& lit) {
  using Sums = Eigen::Array<double, 5, 1>;
  std::unordered_map<BinKey, Index, BinHash> places;
  std::vector<Sums> sums;
  for (Index j = 0; j < views.r.size(); ++j) {
    const double offset = std::min(hierarchy.odds_offsets()[j], kSureLogOdds);
    if (offset < -kSureLogOdds) continue;
    const double t = views.r[j] / std::sqrt(views.tau[j]);
    const double width = views.tau[j] / hierarchy.stretches()[j];
    const Interval range = hierarchy.unstretched_range(j);
    const BinKey key{leading_bits(t + std::copysign(1, t), 5),
                     leading_bits(width, 2),
                     leading_bits(range.lower, 5),
                     leading_bits(range.upper, 5),
                     std::uint64_t(2 * (offset + kSureLogOdds)),
                     std::uint64_t(4 * lit[j])};
    const auto [place, is_new] = places.try_emplace(key, count(sums));
    if (is_new) sums.push_back(Sums::Zero());
    if (is_new && hierarchy.constraint().binds()) ranges.push_back(range);
    sums[place->second] += Sums(1, t * std::abs(t), width, offset, lit[j]);
  }
  sizes = r = tau = offsets = n_lit = Array(count(sums));
  for (Index i = 0; i < count(sums); ++i) {
    const Sums mean = sums[i] / sums[i][0];
    sizes[i] = sums[i][0], tau[i] = mean[2], offsets[i] = mean[3], n_lit[i] = mean[4];
    r[i] = std::copysign(std::sqrt(std::abs(mean[1]) * tau[i]), mean[1]);
  }
}

}  // namespace icrfast
