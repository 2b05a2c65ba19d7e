// The units' cavities, with almost equal ones merged into bins, so that a million make a few
// hundred. Each is first rescaled to a slab scale of 1.
//
// A block is judged by its energy alone, which bounds on the signs do not change. It counts as
// `size` equal coefficients, such that Σ (r_j / τ_j)² has the right mean under any slab, and the
// right variance under the spike (Satterthwaite). That is exact if its τ_j are equal.
#pragma once

#include "infer/hierarchy.hpp"
#include "infer/passing/sites.hpp"

namespace icrfast {

struct Histogram {
  Histogram(const Hierarchy& hierarchy, const Cavities& cavities, const Array& neighbours);

  Array n_units, sizes, r, tau, offsets, n_neighbours;
  Ranges ranges;
};

}  // namespace icrfast
