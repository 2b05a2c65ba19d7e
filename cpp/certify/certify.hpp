// The whole of `certify`: branch and bound on the support.
#pragma once

#include "model/model.hpp"

namespace icrfast {

// Rounding can hide a smaller share of f, so a smaller gap counts as none.
inline constexpr double kLeastGap = 1e-9;

struct Goal {
  double gap;  // as a share of f
  Deadline deadline;
  double queue_bytes;
  // For tests of the bound: stop at this many nodes, and keep the start however poor it is.
  Index most_nodes = std::numeric_limits<Index>::max();
  bool keeps_start = false;
};

struct Certificate {
  Fit best;
  double lower_bound = 0;
  bool is_closed = false;
  bool has_improved = false;  // on the start
  Index n_nodes = 0;
};

// The model must be complete, and the start feasible. The bound holds whenever this stops.
Certificate certify(Regression& regression, const Model& model, const Coefficients& start,
                    const Goal& goal);

}  // namespace icrfast
