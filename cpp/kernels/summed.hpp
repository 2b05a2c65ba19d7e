// Any kernel, under the constraint of total.hpp, by the method of multipliers.
//
// A gets a row w Σ x, and y a target for it. A fit moves that target until the sum is exact. There
// the moves on the bordered problem have nearly their constrained prices, so its kernel proposes
// them, and exact fits decide. By products the row must be light, so the free kernel proposes.
#pragma once

#include "kernels/kernel.hpp"

namespace icrfast {

// The kernel itself, if its model has no total. Otherwise a fit takes in more units if its own
// cannot reach the total, and its objective is infinite if no units can.
std::unique_ptr<Kernel> with_total(std::unique_ptr<Kernel> kernel);

// Throws std::invalid_argument for such a fit.
void require_total(const Fit& fit);

}  // namespace icrfast
