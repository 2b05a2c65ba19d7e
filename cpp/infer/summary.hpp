// What an engine knows of the posterior of one problem.
#pragma once

#include "infer/hierarchy.hpp"
#include "infer/slab.hpp"

namespace icrfast {

// The values are those of `icrfast._results.summary.Verdict`.
enum class Verdict {
  kConverged,
  kChainsDisagree,
  kUnsettled,  // Passing was still moving at its last iteration.
  kDiverged,
  kAlikeColumns,  // Some columns that matter have near copies, which misleads passing.
  kDense,         // Ridge predicts best, and tells no unit from another.
  kDeadline,
};

// Alike units, and the probability that the first 1, 2, 3 ... of them hold a non-zero.
using NestedSets = Coefficients;

struct Summary {
  Marginals x;
  Hyper hyper;
  Verdict verdict = Verdict::kConverged;
  bool is_sampled = false;
  bool is_doubtful = false;  // Whether the mean may be far off, and not just the probabilities.
  double spread = 0;         // the mean of ‖A (x - mean)‖²
  // Only if sampled: the credible sets of several units, and some draws of x.
  std::vector<NestedSets> sets{};
  std::vector<Coefficients> draws{};
  std::vector<double> losses{};  // the RSS of each draw
};

}  // namespace icrfast
