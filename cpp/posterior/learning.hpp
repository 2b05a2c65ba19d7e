// The prior as message passing uses it: a Slab on a few scales, and the parameters that the views
// make most probable.
#pragma once

#include "inference/sites.hpp"
#include "posterior/hierarchy.hpp"

namespace icrfast {

// The posterior of each x_j, given its view and its number of non-zero neighbours.
Marginals denoise(const Hierarchy& hierarchy, const Hyper& hyper, const Views& views,
                  const Array& n_lit, Runtime& runtime);

// Moves the learnt parameters, except σ, toward their most probable values.
Hyper learn_prior(const Hierarchy& hierarchy, Hyper hyper, const Views& views, const Array& n_lit);

// Climbs from the guess that only outlying views are non-zeros, and returns the result if it is
// clearly more probable than `hyper`. A learnt σ moves too, and the views' shared τ with it.
std::optional<Hyper> find_sparser_prior(const Hierarchy& hierarchy, const Hyper& hyper,
                                        const Views& views, const Array& n_lit);

}  // namespace icrfast
