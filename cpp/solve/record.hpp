// What a call reports for one signal, in the caller's units.
#pragma once

#include "solve/route.hpp"

namespace icrfast {

struct Record {
  Coefficients x;
  double objective = 0;
  Coefficients mu;  // of the ICR loop
  Vector ratio;     // xⁿ / μⁿ, where mu is not zero. For a block it is of their norms.
  std::vector<Iteration> history;
  Stop stop = Stop::kConverged;
  // The estimates, if the model needed any. λ_j is relative_lam ‖a_j‖² / s_j.
  double sigma = 0, relative_lam = 0, kappa = 0;
  Tilt tilt;
  double rho_offset = 0;  // as in Model
  // For blocks or strata: the clipped sum of that and the terms, or one if all are equal.
  Vector prices;
  StratumReport strata;
  Doubt doubt = Doubt::kNone;
  std::string route, start;
};

// The loop's current iterate.
Record report(const Regression& regression, const Model& model, const Loop& loop);
Record report(const Regression& regression, const Model& model, const Recovery& recovery);

}  // namespace icrfast
