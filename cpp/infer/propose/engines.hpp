// The two ways to propose a support by message passing. Both average over supports where
// refinement commits to one, so they find signals that are too dense for any descent.
#pragma once

#include "infer/propose/belief.hpp"

namespace icrfast {

struct Proposal {
  Indices support;  // of units, in rising order
  bool has_diverged = false;
  double unexplained = 1;  // the least share of ‖y‖² that AMP left, by Stein's unbiased estimate
};

// Approximate message passing (Donoho, Maleki and Montanari), at two passes over A an iteration. It
// takes the columns to be independent, and fails when they are far from that.
Proposal amp(Regression& regression, const Model& model, const Trial& trial, Random& random);

// A short run of expectation propagation (passing/), which allows for correlated columns.
Proposal ep(Regression& regression, const Model& model, const Trial& trial, Random& random);

}  // namespace icrfast
