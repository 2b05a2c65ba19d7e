// How alike the columns of A are. Each test takes a pass or two at most.
#pragma once

#include "data/regression.hpp"

namespace icrfast {

// Two columns are *alike* above the first of these cosines, and *near copies* above the second.
inline constexpr double kAlikeCosine = 0.4, kCopyCosine = 0.7;
// So many probes cost little on any A.
inline constexpr Index kFewProbes = 8;

// Whether some columns are much like others, or many are a little alike. It takes only products.
bool has_alike_columns(const Dictionary& A, Runtime& runtime);

// Whether columns from all over A are alike, and not just neighbours. It reads only a few columns.
bool has_shared_directions(Regression& regression);

// Whether a column has a near copy, among those with the greatest `importance`, which is 0 for one
// that does not matter. With spares_groups, a copy in its own unit does not count.
bool has_near_copies(Regression& regression, const Array& importance, Index n_suspects,
                     bool spares_groups);

// Whether so many members of a local A are enough to mimic any x, as spikes mimic a blurred
// picture.
bool fills_its_space(Regression& regression, Index rank);

}  // namespace icrfast
