// Random numbers that are the same under every standard library, unlike <random>'s distributions.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <random>

#include "linalg/types.hpp"

namespace icrfast {

// The median of the square of a standard normal.
inline constexpr double kMedianSquare = 0.455;

class Random {
 public:
  // Each stream of a seed is independent of the others.
  Random(std::uint64_t seed, Index stream) : engine_(std::mt19937_64(seed)() + stream) {}

  // In (0, 1).
  double uniform() { return (double(engine_() >> 12) + 0.5) * 0x1p-52; }
  // In 0 ... n - 1.
  Index below(Index n) { return Index(engine_() % std::uint64_t(n)); }
  // Between the bounds, and uniform in its logarithm.
  double between(double low, double high) { return low * std::pow(high / low, uniform()); }
  // Standard normal, by Marsaglia's polar method.
  double normal() {
    if (spare_) return *std::exchange(spare_, std::nullopt);
    while (true) {
      const double u = 2 * uniform() - 1, v = 2 * uniform() - 1, s = u * u + v * v;
      if (s >= 1) continue;
      const double factor = std::sqrt(-2 * std::log(s) / s);
      spare_ = v * factor;
      return u * factor;
    }
  }

 private:
  std::mt19937_64 engine_;
  std::optional<double> spare_;
};

}  // namespace icrfast
