// Credible sets: units so alike that the data say one of them matters, but not which.
//
// Counting the draws that a set holds would flatter it, since those draws chose its members. So
// each non-zero of a draw is let go to any alike unit, with its exact probability given the rest of
// x.
#pragma once

#include "infer/chains/pool.hpp"
#include "infer/summary.hpp"

namespace icrfast {

// Sets of two units or more, in the pool's indices. First come those of one non-zero each, which
// are disjoint. Then come those of blocks that hold several, which may overlap any other.
std::vector<NestedSets> find_sets(const Pool& pool, const Hierarchy& hierarchy,
                                  const Summary& summary, Runtime& runtime);

}  // namespace icrfast
