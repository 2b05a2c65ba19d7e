// The views, with those that are almost equal merged, so that a million make a few hundred. All is
// for columns with a stretch of 1.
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
