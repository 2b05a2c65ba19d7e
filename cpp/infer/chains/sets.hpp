// Credible sets from draws: units so alike that the data says one of them matters, but not which.
#pragma once

#include "infer/summary.hpp"

namespace icrfast {

// The cosines of some units with one other.
using Cosines = std::function<Vector(const Indices&, Index)>;

// Disjoint sets of two units or more. Only the indices of the draws count.
std::vector<NestedSets> find_sets(const std::vector<Coefficients>& draws, const Array& inclusion,
                                  const Cosines& cosines);

}  // namespace icrfast
