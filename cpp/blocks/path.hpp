// The path of recovery/path.hpp, as one ρ for all groups falls. Sizes count columns.
#pragma once

#include "blocks/model.hpp"

namespace icrfast::blocks {

struct PathPoint {
  double rho;  // in unit scale
  Fit fit;
};

// The model must have a given ρ, whose value is not read.
std::vector<PathPoint> trace_path(Problem& problem, const Model& model, Index max_nonzeros);

}  // namespace icrfast::blocks
