// The second opinion: that no coefficient is zero, and each is N(0, σ² s_j / λ).
//
// With K = A diag(s) Aᵀ, all that it needs are sums over the eigenvalues θ of K:
//
//     loss = Σ (y's part along θ)² λ / (θ + λ),    log det = Σ log(1 + θ / λ).
//
// They are exact for a small A, and else come from some dozens of products.
#pragma once

#include "model/model.hpp"

namespace icrfast {

// In unit scale.
struct Ridge {
  Tilt tilt;
  double lam = 0, noise = 0;
  double score = kInfinity;  // as the Model's
  double rss = 0;
  double freedom = 0;  // the degrees of freedom that it takes from each signal
};

// Whether the caller has left room for it: no bounds, no λ, and one κ for all at most.
bool admits_ridge(const Model& model, const Regression& regression);

// The likeliest λ and σ, under a tilt of this power. At 0, A's own units are tried too.
Ridge fit_ridge(Regression& regression, const Model& model, double power);

// Its x, one signal after another.
Vector ridge_mean(const Regression& regression, const Ridge& ridge);

}  // namespace icrfast
