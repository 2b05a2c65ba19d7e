// The best x on a support of blocks.
#pragma once

#include "model/prior.hpp"

namespace icrfast::blocks {

// Without bounds, it is the shortest such x if dependent columns leave a choice. Under bounds, a
// feasible x `near` the answer saves time. Units that are excluded or end at zero are left out.
Fit fit_support(Regression& regression, const Prior& prior, Indices support,
                const Coefficients& near = {});

}  // namespace icrfast::blocks
