// From a support to the penalties that suit it, and on to a support that suits those.
#pragma once

#include "problem/model.hpp"
#include "support/refine.hpp"

namespace icrfast {

// Columns that fit the noise lower the estimate of σ², which keeps them in. So the first round is
// at this multiple of it, and the estimates are approached from above.
inline constexpr double kCaution = 1.2;
// A support that holds is worth this much score, for estimates that depend on it alone.
inline constexpr double kWorthOfHolding = 1;
// A support of this share of q leaves least squares too small a residual to tell σ by.
inline constexpr double kSaturated = 0.9;

// The estimate of such a support: that with the best score, as λ falls through 1, 1/2, 1/4 ...
Estimate likeliest_ridge(const std::function<std::pair<double, Estimate>(double)>& try_lam);

// The estimate that least squares suggests. Along a direction that the columns barely span, it
// takes any x to fit a little noise. So where its coefficients cancel, the slab is also sized by
// ‖A x‖² in place of ‖x‖², and the score decides.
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

// Estimates and refines in turn, until the support holds or the score stops falling. The fit is
// refined under the prior. If the support holds, the estimates depend on it alone.
Answer settle(Regression& regression, Refiner& refiner, const Model& model, Indices support);

}  // namespace icrfast
