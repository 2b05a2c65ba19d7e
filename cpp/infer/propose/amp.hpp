// Approximate message passing (Donoho, Maleki and Montanari), at two passes over A an iteration.
//
// It averages over supports where refinement commits to one, so it finds signals that are too dense
// for any descent. It takes the columns to be independent, and fails when they are far from that.
#pragma once

#include "infer/propose/belief.hpp"
#include "infer/propose/proposal.hpp"

namespace icrfast {

Proposal amp(Regression& regression, const Model& model, const Trial& trial, Random& random);

}  // namespace icrfast
