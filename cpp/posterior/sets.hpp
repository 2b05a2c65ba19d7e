// Credible sets from draws: columns so alike that the data says one of them matters, but not which.
#pragma once

#include "posterior/pool.hpp"
#include "posterior/summary.hpp"

namespace icrfast {

// Disjoint sets of two columns or more, in the pool's indices.
std::vector<NestedSets> find_sets(const Pool& pool, const Summary& summary);

}  // namespace icrfast
