// The answers from empty to dense, as one ρ for all columns falls.
#pragma once

#include "convex/elastic_net.hpp"
#include "problem/prior.hpp"

namespace icrfast {

// ρ falls by kFineFall after each new support, which admits a few columns at a time. While nothing
// changes it falls faster, down to kCoarseFall a step. ICR runs once for each fall by kCoarseFall.
inline constexpr double kFineFall = 0.9, kCoarseFall = 0.5;

struct PathPoint {
  double rho;  // in unit scale
  Fit fit;
};

// Along the path ρ falls, the support grows and RSS + Σ λ x² falls, all strictly. The first point
// is empty, and none has more than max_nonzeros: a step that overshoots is pruned.
std::vector<PathPoint> trace_path(Regression& regression, PerColumn lam, Constraint constraint,
                                  Index max_nonzeros, Solver solver);

}  // namespace icrfast
