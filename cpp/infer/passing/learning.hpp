// The prior as message passing uses it: a Slab on a few scales, and the parameters that the
// cavities make most probable.
#pragma once

#include "infer/hierarchy.hpp"
#include "infer/passing/sites.hpp"

namespace icrfast {

// For a slab scale of 1.
Slab slab_of(const Hierarchy& hierarchy, const Hyper& hyper);

// The posterior of each unit, given its cavities and its prior log-odds.
Marginals denoise(const Hierarchy& hierarchy, const Slab& slab, const Cavities& cavities,
                  const Array& log_odds, Runtime& runtime);

// Moves the learnt parameters, except σ, toward their most probable values.
Hyper learn_prior(const Hierarchy& hierarchy, Hyper hyper, const Cavities& cavities,
                  const Array& n_neighbours);

// Climbs from the guess that only outlying cavities are non-zeros, and returns the result if it is
// clearly more probable than `hyper`. A learnt σ moves too, and the cavities' shared τ with it.
std::optional<Hyper> find_sparser_prior(const Hierarchy& hierarchy, const Hyper& hyper,
                                        const Cavities& cavities, const Array& n_neighbours);

}  // namespace icrfast
