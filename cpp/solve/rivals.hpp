// Rivals (kernels/kernel.hpp) that refinement has not seen. On a large A it prices only units with
// a large gradient, and a copy of a member has none. But the copy has the member's Aᵀy, so those
// two numbers find it with no pass.
#pragma once

#include "solve/estimation.hpp"

namespace icrfast {

// `gradient` is the one at the answer's fit.
bool has_unpriced_rival(Kernel& kernel, const Answer& answer, const Vector& gradient);

}  // namespace icrfast
