// The posterior of coefficients one by one, each from a view r_j = x_j + N(0, τ_j).
//
// Message passing reduces y = A x + noise to such views, and so does holding all the others fixed.
#pragma once

#include "problem/constraint.hpp"

namespace icrfast {

// Of each x_j.
struct Marginals {
  Array mean, variance;
  Array inclusion;  // the probability that it is not zero

  // The at most `limit` columns that are likelier in than out, in rising order.
  Indices likely_support(Index limit) const;
  // Takes this much from each inclusion, and scales the moments with it.
  void sparsify(double floor);
};

// The distribution of a non-zero: a mixture of Gaussian bumps, each cut by the constraint.
struct Slab {
  struct Bump {
    double weight, mean, variance;
  };

  std::vector<Bump> bumps;  // None is wider than the last.
  Constraint constraint = Constraint::none();

  // x_j is not zero with these prior log-odds, which may be infinite.
  Marginals observe(ConstArrayRef r, ConstArrayRef tau, ConstArrayRef log_odds) const;
  // log(p(r_j | x_j ≠ 0) / p(r_j | x_j = 0))
  Array log_evidence(ConstArrayRef r, ConstArrayRef tau) const;
};

}  // namespace icrfast
