// Message passing takes columns to be unlike, and this finds out where they are not.
#pragma once

#include "problem/regression.hpp"

namespace icrfast {

// Whether a column of A is much like one of the leading `suspects`. It takes a pass or two.
bool has_near_copies(Regression& regression, const Indices& suspects);

}  // namespace icrfast
