// The answers from empty to dense, as one ρ for all units falls.
#pragma once

#include "solve/loop.hpp"

namespace icrfast {

struct PathPoint {
  double rho;  // in unit scale
  Fit fit;
};

// Along the path ρ falls, the support grows and RSS + Σ λ x² falls, all strictly. The first point
// is empty, and none has more than max_columns: a step that overshoots is pruned. The model must
// have a given ρ, whose value is not read.
std::vector<PathPoint> trace_path(Regression& regression, const Model& model, Index max_columns,
                                  Solver solver);

}  // namespace icrfast
