// Rows are not always observations. Zero rows, centring and covariates that were projected out
// leave A and y in fewer than q dimensions, where a wrong support fits y better than it should.
//
// These functions lower the regression's n_observations, and return whether they did.
#pragma once

#include "data/regression.hpp"

namespace icrfast {

// Leaves out the rows that are zero in both A and y. It takes a pass only if y has zeros.
bool discount_zero_rows(Regression& regression);

// Counts the dimensions of A, if y lies within them. It factors min(q, p) columns. x is any fit:
// its residual is tested in place of y, since a large coefficient would hide the noise.
bool count_dimensions(Regression& regression, const Coefficients& x);
// The same for a wide A, by products alone and to within a few dimensions. It gives up if A is
// ill-conditioned. It takes 2 products if the rows are orthogonal, and about 15 on random ones.
bool estimate_dimensions(Regression& regression, const Coefficients& x);

}  // namespace icrfast
