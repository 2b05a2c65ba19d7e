// The prior as message passing uses it: a Slab on a few scales, and the parameters that the views
// make most probable.
#pragma once

#include "inference/sites.hpp"
#include "posterior/hierarchy.hpp"

namespace icrfast {

// The posterior of each x_j, given its view.
Marginals denoise(const Hierarchy& hierarchy, const Hyper& hyper, const Views& views,
                  Runtime& runtime);

// Moves κ, the scale and the width, where they are not given, toward their most probable values.
Hyper learn_prior(const Hierarchy& hierarchy, Hyper hyper, const Views& views);

}  // namespace icrfast
