// Message passing with one indicator for each block. It serves `posterior`, and proposes supports.
//
// The sites are those of inference/sites.hpp, with one d for a whole block. If A is small, a
// block's view is exact, and allows for correlations among its columns. For a larger A, the views
// come from a Spectrum.
#pragma once

#include "blocks/hierarchy.hpp"
#include "inference/random.hpp"

namespace icrfast::blocks {

struct Plan {
  // At the start it expects density × q non-zero columns, and noise_share of ‖Y‖² as noise.
  double density = 0.5, noise_share = 0.25;
  // The parameters stay fixed for this many iterations. Near the limit of recovery, learning from
  // early views would give too much noise and too few blocks.
  int n_held = 0;
  int max_iter = 300;
  // Whether to stop early, since the support is clear long before the moments settle.
  bool seeks_support = false;
};

Summary pass_messages(Problem& problem, const Hierarchy& hierarchy, const Plan& plan,
                      Random& random);

}  // namespace icrfast::blocks
