// Wider moves, for members that are alike. Close spikes can stand in for each other so well that no
// add, drop or swap of one or two leads to the true ones.
#pragma once

#include "kernels/kernel.hpp"

namespace icrfast {

// Refines a support, and then takes out each cluster of alike members and builds it anew, by a beam
// search among the columns near it. Blocks are only refined. A must be small.
Fit refine_clusters(Kernel& kernel, const Prior& prior, const Indices& support);

}  // namespace icrfast
