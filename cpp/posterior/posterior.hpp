// The whole of `posterior` for one signal: choose an engine, and turn to the other if it fails.
#pragma once

#include "posterior/summary.hpp"

namespace icrfast {

enum class Approach { kAuto, kSampling, kPassing };

// In the caller's units.
struct Posterior {
  Vector mean, std, inclusion;
  double sigma, kappa;  // which mean nothing if they were given
  Verdict verdict;
  bool is_sampled;
  std::vector<NestedSets> sets;
  std::vector<Coefficients> draws;
};

// If it samples, it keeps n_draws of x. Only passing takes a graph with edges.
Posterior posterior(Regression& regression, const Model& model, const Graph& graph,
                    Approach approach, std::uint64_t seed, Index n_draws);

}  // namespace icrfast
