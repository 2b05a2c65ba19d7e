// Credible sets from draws: units so alike that the data says one of them matters, but not which.
#pragma once

#include "infer/chains/pool.hpp"
#include "infer/summary.hpp"

namespace icrfast {

// Disjoint sets of two units or more, from the summary's draws. All indices are the pool's.
std::vector<NestedSets> find_sets(const Pool& pool, const Summary& summary, Runtime& runtime);

}  // namespace icrfast
