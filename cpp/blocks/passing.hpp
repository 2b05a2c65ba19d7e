// Message passing with one indicator for each block. It serves `posterior`, and proposes supports.
//
// The sites are those of inference/sites.hpp, with one d for a whole block. If A is small, a
// block's view is exact, and allows for what its own columns share. If not, it is that of a
// Spectrum.
#pragma once

#include "blocks/hierarchy.hpp"
#include "inference/random.hpp"

namespace icrfast::blocks {

struct Plan {
  // It starts by expecting non-zero columns in this share of the rows, and this share of Y as
  // noise.
  double density = 0.5, noise_share = 0.25;
  // The parameters stay as they start for so many iterations. Near the limit of recovery, early
  // views would talk them into more noise and fewer blocks.
  int n_held = 0;
  int max_iter = 300;
  // A support is plain long before the moments settle.
  bool seeks_support = false;
};

Summary pass_messages(Problem& problem, const Hierarchy& hierarchy, const Plan& plan,
                      Random& random);

}  // namespace icrfast::blocks
