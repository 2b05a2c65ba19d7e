// What a run of message passing found.
#pragma once

#include "support/fit.hpp"

namespace icrfast {

struct Proposal {
  Indices support;
  bool has_diverged = false;
  // Whether what it left unexplained is mostly noise, so that no other run could do better.
  bool is_final = false;

  // False if the run diverged, or its support is large and nearly dependent, which would take very
  // long to refine. AMP does either on alike columns, so the engine does not suit this A.
  bool is_sound(Regression& regression) const {
    if (has_diverged) return false;
    const Cholesky factor = fit_support(regression, Prior::least_squares(), support).factor;
    return factor.least_pivot() > kSmallPivot || factor.size() <= kFewToRefine;
  }

 private:
  static constexpr Index kFewToRefine = 128;
};

}  // namespace icrfast
