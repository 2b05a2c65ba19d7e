// From a support to the penalties that suit it, and on to a support that suits those.
#pragma once

#include "problem/model.hpp"
#include "support/refine.hpp"

namespace icrfast {

// A fit, with the penalties under which it was made.
struct Answer {
  Estimate estimate;  // unless the model is complete
  Prior prior;
  Fit fit;
  double score = kInfinity;  // Lower is better: f for a complete model, and else the Model's score.
};

// σ² = RSS / (q - k), λ = σ² / mean x² and κ = k / p, from least squares on the support.
Estimate estimate_from(Regression& regression, const Model& model, const Indices& support);

// Estimates and refines in turn, until the support holds or the score stops falling. The fit is
// refined under the prior. If the support holds, the estimates depend on it alone.
Answer settle(Regression& regression, Refiner& refiner, const Model& model, Indices support);

}  // namespace icrfast
