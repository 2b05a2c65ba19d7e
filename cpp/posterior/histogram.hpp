// The views, with almost equal ones merged into bins, so that a million make a few hundred. Each is
// first rescaled to a stretch of 1.
#pragma once

#include "inference/sites.hpp"
#include "posterior/hierarchy.hpp"

namespace icrfast {

struct Histogram {
  Histogram(const Hierarchy& hierarchy, const Views& views, const Array& lit);

  Array sizes, r, tau, offsets, n_lit;
  Ranges ranges;
};

}  // namespace icrfast
