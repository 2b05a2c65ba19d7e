// Refinement from the gradient alone: many adds and drops at a time, confirmed by a refit.
//
// The prices are those of prices.hpp, with one pivot s in place of every s_j and 1/H_ii. These are
// nearly equal if no columns are alike. There are no swaps.
#pragma once

#include "matrix_free/conjugate.hpp"

namespace icrfast {

// The share of a column's energy that lies outside the span of k others, if all point at random.
inline double random_pivot(const Regression& regression, Index k) {
  return std::max(1 - double(k) / double(regression.q()), 0.1);
}

// The iterate's non-zeros, and what they score.
Fit evaluate(const Prior& prior, const Iterate& at);

// Fits x on the iterate's columns, and lets go of those that the constraint holds at zero.
bool refit(Iterate& at, const Regression& regression, const Prior& prior, Accuracy accuracy);

// Refits, and makes moves until f stops falling. The number of products has a fixed ceiling.
void refine(Iterate& at, const Regression& regression, const Prior& prior);

}  // namespace icrfast
