// Alternates between estimating σ, λ and κ from a support, and refining the support under them.
#pragma once

#include "kernels/kernel.hpp"

namespace icrfast {

// A fit, with the penalties under which it was made.
struct Answer {
  Estimate estimate;  // unless the model is complete
  Prior prior;
  Fit fit;
  double score = kInfinity;  // the Model's
};

// σ² = RSS / (q - rank), λ = σ² / mean x² and κ = k / p, as if this were least squares.
Estimate estimate_from(const Regression& regression, const Model& model, const Fit& fit,
                       double power = 0);

// Estimates and refines in turn, until the support stops changing or the score stops falling. The
// fit is refined under the prior that is returned with it. `power` is that of the Tilt.
Answer alternate(Kernel& kernel, Indices support, double power);

}  // namespace icrfast
