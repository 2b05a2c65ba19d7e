// Alternates between estimating σ, λ and κ from a support, and refining the support under them.
#pragma once

#include "problem/model.hpp"
#include "support/refine.hpp"

namespace icrfast {

// Columns that fit the noise lower the estimate of σ², which keeps them in. So the first round
// multiplies ρ by this, and σ² is approached from above.
inline constexpr double kCaution = 1.2;
// A support that refinement leaves unchanged is preferred unless it scores this much worse, since
// its estimates then depend on it alone.
inline constexpr double kWorthOfHolding = 1;
// A support over this share of q is *saturated*: least squares leaves too little to estimate σ.
inline constexpr double kSaturated = 0.9;

// The estimate for a saturated support. It tries λ = 1, 1/2, 1/4 ... until the score stops falling.
// try_lam(λ) returns a score and its estimate.
Estimate likeliest_ridge(const std::function<std::pair<double, Estimate>(double)>& try_lam);

// The estimate from a least-squares fit. Nearly dependent columns fit noise with large coefficients
// that cancel, so ‖x‖² can overstate the slab's variance. If it is far over ‖A x‖², the slab is
// also sized by ‖A x‖², and the estimate with the lower score wins.
Estimate likelier_slab(double energy_of_x, double energy_of_fit,
                       const std::function<Estimate(double)>& for_energy,
                       const std::function<double(const Estimate&)>& score);

// A fit, with the penalties under which it was made.
struct Answer {
  Estimate estimate;  // unless the model is complete
  Prior prior;
  Fit fit;
  double score = kInfinity;  // Lower is better: f for a complete model, and else the Model's score.
};

// Estimates and refines in turn, until the support stops changing or the score stops falling. The
// fit is refined under the prior that is returned with it.
Answer settle(Regression& regression, Refiner& refiner, const Model& model, Indices support);

}  // namespace icrfast
