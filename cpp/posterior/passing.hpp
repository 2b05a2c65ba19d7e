// The posterior by expectation propagation: with the views of Rows if it can, and else of Spectrum.
#pragma once

#include "inference/random.hpp"
#include "posterior/hierarchy.hpp"
#include "posterior/summary.hpp"

namespace icrfast {

Summary pass_messages(Regression& regression, const Hierarchy& hierarchy, Random& random);

}  // namespace icrfast
