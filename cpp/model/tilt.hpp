// How the slab follows the norms of the columns. In unit scale its variance is in proportion to
//
//     s_j = (‖a_j‖ / reference)^(2 power).
//
// At the power 0 it has no units, so a column that a blur has all but erased may take a huge
// coefficient. At 1 it is the same for every x_j in A's own units. Above that, faint columns have
// small coefficients too, as the fine detail of a picture has.
#pragma once

#include "data/regression.hpp"

namespace icrfast {

// The powers that are tried after 0.
inline constexpr double kPowers[] = {1, 2, 4};
// s_j is kept within this factor of 1. `icrfast._result` has the same number.
inline constexpr double kWidestTilt = 1e30;

struct Tilt {
  double power = 0, reference = 1;

  // The tilt under which x's values have a mean s_j of 1.
  static Tilt around(const Regression& regression, const Coefficients& x, double power);
  // The one under which they are likeliest, if their mean square is the variance at s_j = 1.
  static Tilt fitted(const Regression& regression, const Coefficients& x, double power);

  double scale(double norm) const {
    return std::clamp(std::pow(norm / reference, 2 * power), 1 / kWidestTilt, kWidestTilt);
  }
  Array scales(const Regression& regression) const;
  // Each value over the root of its s_j.
  Coefficients levelled(const Regression& regression, Coefficients x) const;
  // A slab under the noise cannot show in y, so its column is no candidate for a support. This is
  // the share of candidates that the tilt leaves, if λ is `lam` at s_j = 1.
  double visible_share(const Regression& regression, double lam) const;
};

// The power, 0 included, under which one slab makes x likeliest.
double likeliest_power(const Regression& regression, const Coefficients& x);

// Whether x leans toward the strong columns, in its support or in its sizes.
bool hints_at_tilt(const Regression& regression, const Coefficients& x);

}  // namespace icrfast
