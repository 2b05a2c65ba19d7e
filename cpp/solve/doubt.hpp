// Why an answer may be wrong. That is another question than whether to look further: a low ρ can
// leave nothing to find in a doubtful answer, and an untested residual is no cause for doubt.
#pragma once

#include "solve/proposals.hpp"

namespace icrfast {

// The values are the places in `icrfast._results.record.DOUBTS`.
enum class Doubt {
  kNone,
  kUnfinished,
  kPoorProducts,
  kUnevenNoise,  // The residual is larger where the fit is.
  kDense,        // Ridge explains y better.
  kWeak,         // The support is not significant.
  kCrowded,
  kRival,
  kTangled,   // The members are much alike, and some are weak.
  kMarginal,  // One unit, which might be in or out, matters about as much as the noise.
  kTotal,     // The answer without the given total is far from it.
};

// The first reason that holds.
Doubt find_doubt(Kernel& kernel, const Incumbent& answer);

}  // namespace icrfast
