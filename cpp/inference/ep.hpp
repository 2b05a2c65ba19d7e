// A support by expectation propagation, which allows for correlations between the columns.
#pragma once

#include "inference/belief.hpp"
#include "inference/proposal.hpp"

namespace icrfast {

// `rows` is Aᵀ. The prior stays fixed: trial.learns is ignored.
Proposal ep(const Regression& regression, const Matrix& rows, const Model& model,
            const Trial& trial);

}  // namespace icrfast
