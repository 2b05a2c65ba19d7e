// The posterior by expectation propagation: with the cavities of Rows if it can, and else of
// Spectrum.
#pragma once

#include "infer/hierarchy.hpp"
#include "infer/summary.hpp"
#include "linalg/random.hpp"

namespace icrfast {

// Whether passing allows for alike columns within a group.
bool orthonormalises_groups(const Regression& regression, const Hierarchy& hierarchy);

// About the most non-zero units that passing can recover, from the most columns that it could
// recover one by one. Each further coefficient in a unit makes the support easier to find.
double most_recoverable_units(const Regression& regression, double n_columns);

Summary pass_messages(Regression& regression, const Hierarchy& hierarchy, Random& random);

// The same with `size` non-zero units expected at first, but it stops once the support is clear,
// long before the moments settle. With a `shape`, which has a mean square of 1, that is the slab,
// and nothing is learnt: near the limit of recovery, early cavities suggest too much noise.
Summary seek_support(Regression& regression, const Hierarchy& hierarchy, double size,
                     std::optional<Slab> shape, Random& random);

}  // namespace icrfast
