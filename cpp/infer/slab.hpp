// The posterior of units one by one, from a cavity r_j = x_j + N(0, τ_j) for each coefficient.
//
// Message passing reduces y = A x + noise to such cavities, and so does holding all the others
// fixed.
#pragma once

#include "data/structure.hpp"
#include "model/interval.hpp"

namespace icrfast {

// Exponents are kept within this, so that no product of two exponentials is out of range.
inline constexpr double kWidestExponent = 300;

struct Marginals {
  Array mean, variance;  // of each coefficient, one signal after another
  Array inclusion;       // the probability that each unit is not zero

  // The at most `limit` units that are likelier in than out, in rising order.
  Indices likely_support(Index limit) const;
  // Shrinks the means as if `floor` were taken off each inclusion. Columns under it become zero.
  void sparsify(double floor);
};

// The distribution of a non-zero: a mixture of Gaussian bumps. The coefficients of a unit come from
// the same bump. If there are ranges, the mixture must be symmetric, and is cut to each one's
// range.
struct Slab {
  struct Bump {
    double weight, mean, variance;
  };

  std::vector<Bump> bumps;  // None is wider than the last.

  // A unit is not zero with these prior log-odds, which may be infinite. `units` says where each
  // lies among the coefficients, unless each coefficient is one.
  Marginals observe(ConstArrayRef r, ConstArrayRef tau, ConstArrayRef log_odds,
                    const Ranges& ranges = {}, const Runs& units = Runs()) const;
  // log(p(r | x ≠ 0) / p(r | x = 0)), for units of sizes[j] coefficients that each have cavity j.
  Array log_bayes_factor(ConstArrayRef r, ConstArrayRef tau, ConstArrayRef sizes,
                         const Ranges& ranges) const;
};

}  // namespace icrfast
