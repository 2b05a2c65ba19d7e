// Whether a residual is noise. A signal with too many non-zeros for any one to stand out looks much
// like it, and one large coefficient makes all the others such a signal.
#pragma once

#include "solve/significance.hpp"

namespace icrfast {

// In rising order of suspicion.
enum class Residual {
  kNoise,     // Nothing that could be recovered is hidden in it.
  kUntested,  // A step of message passing gains on it, or cannot tell.
  kSuspect,   // The support is far smaller than a given κ expects, or looks like part of a crowd.
  kCrowded,   // It holds many weak non-zeros: Aᵀr has fatter tails than noise would give it.
};

Residual test_residual(Kernel& kernel, const Prior& prior, const Fit& fit,
                       const Significance& found);

// Whether a given σ or ρ leaves too little to explain for any search to beat refinement.
bool is_exhausted(const Kernel& kernel, const Prior& prior, const Fit& fit);

}  // namespace icrfast
