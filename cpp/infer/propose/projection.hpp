// A few strong directions, such as a mean or a common factor, make all columns look alike. They
// swamp every gradient, and make message passing diverge. With U an orthonormal basis of them,
//
//     (I - U Uᵀ) y = (I - U Uᵀ) A x + noise
//
// has the same x, and columns that are unlike. The projection is a low-rank correction to products
// and norms: A is neither copied nor changed. It serves only to find candidates.
#pragma once

#include "data/derived.hpp"

namespace icrfast {

struct Projection {
  std::unique_ptr<Derived> derived;  // null if A has no strong direction
  bool leaves_strong_directions = false;
};

// Finds the strong directions and projects them out, in three passes over A.
Projection project(Regression& regression);

}  // namespace icrfast
