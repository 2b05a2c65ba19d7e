// The posterior by expectation propagation: exact views if A is small, and else those of Spectrum.
#pragma once

#include "inference/random.hpp"
#include "posterior/hierarchy.hpp"
#include "posterior/summary.hpp"

namespace icrfast {

Summary pass_messages(Regression& regression, const Hierarchy& hierarchy, Random& random);

// Whether a column of A is much like one of the leading `suspects`. It takes a pass or two.
bool has_near_copies(Regression& regression, const Indices& suspects);

}  // namespace icrfast
