// One weighted elastic net over all columns, for callers who want it by itself.
#pragma once

#include "kernels/convex/elastic_net.hpp"

namespace icrfast {

struct Subproblem {
  Coefficients x;
  bool is_accurate;  // False if the support's columns are too nearly dependent to pin x down.
};

Subproblem solve_subproblem(Regression& regression, const Model& model, const Vector& thresholds,
                            Solver solver);

}  // namespace icrfast
