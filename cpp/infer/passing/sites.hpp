// The two halves of expectation propagation (Minka).
//
// A Gaussian site N(mean_j, d_j) stands in for the prior of each x_j. With C = A diag(d) Aᵀ + σ²I,
// s_j = a_jᵀC⁻¹a_j and w = C⁻¹(y - A mean), the data and the other sites make the cavity
//
//     r_j = mean_j + a_jᵀw / s_j,    τ_j = 1 / s_j - d_j.
//
// The site then moves to where, with that cavity, it gives the true prior's posterior moments.
// Joint signals share d, and so C and τ. All arrays hold one signal after another.
#pragma once

#include "data/regression.hpp"
#include "infer/slab.hpp"

namespace icrfast {

struct Cavities {
  Array r, tau;
  // The slope of 2 log N(y; A mean, C) in σ², which is ‖w‖² - tr C⁻¹, and about tr C⁻².
  double noise_slope, noise_curvature;
  // Set only if all cavities share one τ: dτ/dσ², and the part of noise_curvature that the cavities
  // do not show. That part is 0 for orthogonal rows, where noise and a dense x look the same.
  double tau_slope = 0, hidden_curvature = 0;
};

struct Sites {
  Array mean, d;

  // Moves the share `step` of the way to the sites that match x's moments. An exact match often
  // needs a negative d_j, so d_j / τ_j is capped.
  void move(const Marginals& x, const Cavities& cavities, double step) {
    constexpr double kWidestPassingSite = 100;
    const Array width =
        x.variance / (cavities.tau - x.variance).max(x.variance / kWidestPassingSite);
    mean += step * (x.mean + width * (x.mean - cavities.r) - mean);
    d += step * (width * cavities.tau - d);
  }
};

}  // namespace icrfast
