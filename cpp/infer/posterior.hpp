// The whole of `posterior` for one problem: choose an engine, and turn to the other if it fails.
#pragma once

#include "infer/summary.hpp"

namespace icrfast {

enum class Approach { kAuto, kSampling, kPassing };

// In the caller's units. The moments and the draws are of the p x n array in C order, and the
// inclusions and the sets are of units.
struct Posterior {
  Vector mean, std, inclusion;
  double sigma, kappa;  // σ as given or learnt; κ means nothing if it was given
  Verdict verdict;
  bool is_sampled;
  std::vector<NestedSets> sets;
  std::vector<Coefficients> draws;
};

// If it samples, it keeps n_draws of x. Only passing takes a graph with edges. find_start gives
// icr's answer. It is called at most once, and never under Approach::kPassing.
Posterior posterior(Regression& regression, const Model& model, const Graph& graph,
                    Approach approach, std::uint64_t seed, Index n_draws,
                    const std::function<Fit()>& find_start);

}  // namespace icrfast
