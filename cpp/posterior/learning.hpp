// The prior as message passing uses it: a Slab on a few scales, and the parameters that the views
// make most probable.
#pragma once

#include "inference/sites.hpp"
#include "posterior/hierarchy.hpp"

namespace icrfast {

// The posterior of each x_j, given its view and its number of non-zero neighbours.
Marginals denoise(const Hierarchy& hierarchy, const Hyper& hyper, const Views& views,
                  const Array& n_lit, Runtime& runtime);

// Moves the parameters that are learnt, but for σ, toward their most probable values.
Hyper learn_prior(const Hierarchy& hierarchy, Hyper hyper, const Views& views, const Array& n_lit);

// The most probable parameters near the belief that only outlying views are non-zeros, if they are
// clearly more probable than `hyper`. σ is among them, since the views' shared τ moves with it.
std::optional<Hyper> find_sparser_prior(const Hierarchy& hierarchy, const Hyper& hyper,
                                        const Views& views, const Array& n_lit);

}  // namespace icrfast
