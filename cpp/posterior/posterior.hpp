// The whole of `posterior` for one signal: choose an engine, and turn to the other if it fails.
#pragma once

#include "posterior/summary.hpp"

namespace icrfast {

enum class Approach { kAuto, kSampling, kPassing };

// Passing is accurate only with many rows, and sampling is quick only while A is small.
inline bool is_large_for_sampling(const Regression& regression) {
  const double q = double(regression.q()), p = double(regression.p());
  return q >= 256 && q * p > 2e6 && !regression.is_narrow();
}

// Chains that disagree may have found several modes, and passing may settle in just one. So it
// replaces them only if ‖its mean - theirs‖² is under this share of their total variance.
inline constexpr double kMostDisagreement = 0.25;

// In the caller's units.
struct Posterior {
  Vector mean, std, inclusion;
  double sigma, kappa;  // σ as given or learnt; κ means nothing if it was given
  Verdict verdict;
  bool is_sampled;
  std::vector<NestedSets> sets;
  std::vector<Coefficients> draws;
};

// If it samples, it keeps n_draws of x. Only passing takes a graph with edges.
Posterior posterior(Regression& regression, const Model& model, const Graph& graph,
                    Approach approach, std::uint64_t seed, Index n_draws);

}  // namespace icrfast
