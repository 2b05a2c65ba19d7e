// Finds near copies among the columns. Message passing assumes that there are none.
#pragma once

#include "problem/regression.hpp"

namespace icrfast {

// Columns with a higher inclusion are checked for copies.
inline constexpr double kSuspectInclusion = 0.1;

// The columns that are allowed to be like a given one.
using Companions = std::function<Indices(Index)>;

// Whether a column of A is much like one of the leading `suspects`. It takes a pass or two.
bool has_near_copies(Regression& regression, const Indices& suspects,
                     const Companions& companions = {});

}  // namespace icrfast
