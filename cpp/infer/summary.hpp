// What an engine knows of the posterior of one problem.
#pragma once

#include "infer/hierarchy.hpp"
#include "infer/slab.hpp"

namespace icrfast {

// The values are those of `icrfast._results.summary.Verdict`.
enum class Verdict {
  kConverged,
  kChainsDisagree,
  kStillMoving,  // Passing was still moving at its last iteration.
  kDiverged,
  kAlikeColumns,  // Some columns that matter have near copies, which misleads passing.
  kDense,         // Ridge predicts best, and tells no unit from another.
  kDeadline,
  kPooled,  // Pooled weights give a mean, and only a guess at the rest.
};

// Alike units, and the probability that the first 1, 2, 3 ... of them hold a non-zero.
struct NestedSets : Coefficients {
  std::vector<double> purities;  // the least |cosine| among them
};

// What icr found.
struct Origin {
  Fit fit;
  Estimate estimate;
  bool is_sparse = true;  // or else x is a picture, with no support to speak of
};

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
  Indices undrawn{};             // the units that the chains did not visit
  bool has_own_strata = false;   // Whether the engine has already let the strata learn.
};

}  // namespace icrfast
