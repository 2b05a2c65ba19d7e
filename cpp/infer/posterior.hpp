// The whole of `posterior` for one problem: from the model to the caller's units.
#pragma once

#include "infer/choice.hpp"

namespace icrfast {

// In the caller's units. The moments and the draws are of the p x n array in C order, and the
// inclusions and the sets are of units.
struct Posterior {
  Vector mean, std, inclusion;
  double sigma, kappa;  // σ as given or learnt; κ means nothing if it was given
  Verdict verdict;
  bool is_sampled, is_doubtful;
  std::vector<NestedSets> sets;
  std::vector<Coefficients> draws;
  std::vector<std::uint8_t> is_drawn{};  // whether the draws speak for each unit
  StratumReport strata{};
};

// If it samples, it keeps up to n_draws of x. Only passing takes a graph with edges. find_start
// gives icr's answer. It is called at most once.
Posterior posterior(Regression& regression, const Model& model, const Graph& graph,
                    Approach approach, std::uint64_t seed, Index n_draws,
                    const std::function<Origin()>& find_start);

}  // namespace icrfast
