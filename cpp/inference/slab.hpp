// The posterior of coefficients one by one, each from a view r_j = x_j + N(0, τ_j).
//
// Message passing reduces y = A x + noise to such views, and so does holding all the others fixed.
#pragma once

#include "problem/interval.hpp"

namespace icrfast {

// Of each x_j.
struct Marginals {
  Array mean, variance;
  Array inclusion;  // the probability that it is not zero

  // The at most `limit` columns that are likelier in than out, in rising order.
  Indices likely_support(Index limit) const;
  // Shrinks the means as if `floor` were taken off each inclusion. Columns under it become zero.
  void sparsify(double floor);
};

// The distribution of a non-zero: a mixture of Gaussian bumps. If there are ranges, the bumps are
// centred on 0, and each is cut to the coefficient's range.
struct Slab {
  struct Bump {
    double weight, mean, variance;
  };

  std::vector<Bump> bumps;  // None is wider than the last.

  // x_j is not zero with these prior log-odds, which may be infinite.
  Marginals observe(ConstArrayRef r, ConstArrayRef tau, ConstArrayRef log_odds,
                    const Ranges& ranges = {}) const;
  // log(p(r_j | x_j ≠ 0) / p(r_j | x_j = 0))
  Array log_evidence(ConstArrayRef r, ConstArrayRef tau, const Ranges& ranges) const;
};

}  // namespace icrfast
