// The matrix of a real x under complex measurements.
#pragma once

#include "design/design.hpp"

namespace icrfast {

// The real 2q x p matrix whose rows are the real and imaginary parts of A's, in turn. A is real, or
// complex as in complex.hpp. It is not copied.
std::shared_ptr<Design> make_real_unknowns(std::shared_ptr<const Design> A);

}  // namespace icrfast
