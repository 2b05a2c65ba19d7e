// Finds near copies among the columns. Message passing assumes that there are none.
#pragma once

#include "data/regression.hpp"

namespace icrfast {

// So many probes cost little on any A.
inline constexpr Index kFewProbes = 8;

// Whether a column of A is much like one of those with the greatest `importance`, which is 0 for a
// column that does not matter. With spares_groups, a copy in its own unit does not count. It takes
// a pass or two.
bool has_near_copies(Regression& regression, const Array& importance, Index n_suspects,
                     bool spares_groups);

}  // namespace icrfast
