// The posterior by expectation propagation: with the cavities of Rows if it can, and else of
// Spectrum. A shorter run of it proposes supports for icr (propose/engines.hpp).
#pragma once

#include "infer/hierarchy.hpp"
#include "infer/summary.hpp"
#include "linalg/random.hpp"

namespace icrfast {

// Whether passing allows for alike columns within a group.
bool decorrelates_groups(const Regression& regression, const Hierarchy& hierarchy);

Summary pass_messages(Regression& regression, const Hierarchy& hierarchy, Random& random);

}  // namespace icrfast
