// The whole of `posterior` on blocks: choose an engine, and turn to the other if it fails.
#pragma once

#include "blocks/model.hpp"
#include "posterior/posterior.hpp"

namespace icrfast::blocks {

// The moments and the draws are of the p x n array in C order. The inclusion and the sets are of
// groups. `unit_free` is the model without a given λ, under which icr finds the chains' start.
Posterior posterior(Problem& problem, const Given& given, const Model& unit_free, Approach approach,
                    std::uint64_t seed, Index n_draws);

}  // namespace icrfast::blocks
