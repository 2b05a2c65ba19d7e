// The evidence of support/doubt.hpp, for a support of groups.
#pragma once

#include "blocks/fit.hpp"
#include "support/doubt.hpp"

namespace icrfast::blocks {

double evidence(Problem& problem, const Prior& prior, const Blocks& x);

}  // namespace icrfast::blocks
