// Copies of A that are stored by sparse columns. Design::copy_by_columns is here too.
#pragma once

#include "design/design.hpp"

namespace icrfast {

// Of an operator whose columns each reach only a few rows, in a pattern that repeats: a convolution
// in any number of dimensions, or a block diagonal. A few columns may be dense.
//
// Some rows tell at what offsets columns share a row. A *comb* of every m-th column avoids them
// all, so its image holds those columns side by side. A second image, with a rising weight on the
// teeth, tells which entry is whose. So it takes 2 m products, and one to refuse most other
// operators. Entries under 1e-8 of the largest are dropped. It is null unless a random product
// confirms it.
std::shared_ptr<Design> copy_by_combs(const Design& A, Runtime& runtime);

}  // namespace icrfast
