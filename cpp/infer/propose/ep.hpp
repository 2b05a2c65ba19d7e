// A support by expectation propagation, which allows for correlations between the columns.
#pragma once

#include "infer/propose/belief.hpp"
#include "infer/propose/proposal.hpp"

namespace icrfast {

// The support is of units, and rises. Of the model's prior it keeps only the bounds, and how the
// units' odds differ. It may fetch columns, so each thread needs its own regression.
Proposal ep(Regression& regression, const Model& model, const Trial& trial, Random& random);

}  // namespace icrfast
