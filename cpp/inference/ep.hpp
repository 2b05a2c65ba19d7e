// Expectation propagation (Minka). It is message passing that allows for correlations between the
// columns, at q²p multiply-adds an iteration.
#pragma once

#include "inference/belief.hpp"
#include "inference/proposal.hpp"

namespace icrfast {

// `rows` is Aᵀ. It learns nothing, whatever the trial says.
Proposal ep(const Regression& regression, const Matrix& rows, const Model& model,
            const Trial& trial);

}  // namespace icrfast
