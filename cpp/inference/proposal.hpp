// What a run of message passing found.
#pragma once

#include "support/fit.hpp"

namespace icrfast {

struct Proposal {
  Indices support;
  bool has_diverged = false;
  // Whether it ended with more noise than signal unexplained, which no other run could improve on.
  bool is_final = false;

  // If not, the engine does not suit this A. Where AMP does not diverge on alike columns it takes
  // whole runs of them, and to refine so nearly dependent a support would take very long.
  bool is_sound(Regression& regression) const {
    if (has_diverged) return false;
    const Cholesky factor = fit_support(regression, Prior::least_squares(), support).factor;
    return factor.least_pivot() > kSmallPivot || factor.size() <= kFewToRefine;
  }

 private:
  static constexpr Index kFewToRefine = 128;
};

}  // namespace icrfast
