// Whether a support is clearly the signal's, or one of many that explain y about as well.
//
// m random columns explain a Beta-distributed share of a residual. The *surprise* of a share is
// -2 log of its chance. The best of C(p, m) sets reaches a surprise of about 2 log C(p, m) on noise
// alone. The strongest units of a wrong support are often right, so the test is on the weaker half:
// given the rest, its surprise must be clearly more than that.
//
// That vouches for what the support holds, and not for what it lacks: see residual.hpp.
#pragma once

#include "kernels/kernel.hpp"
#include "policy.hpp"

namespace icrfast {

struct Significance {
  // The weaker half's surprise, divided by what noise alone reaches.
  double value = 0;
  Index size = 0;  // the units that chance does not explain
  // The strongest units, down to the last that is beyond chance by itself. In rising order.
  Indices sure;

  bool holds() const { return value >= kSignificant; }
};

// The factor by which alike columns raise the surprise that noise reaches. They confine a signal to
// fewer than q dimensions, so a wrong support explains more of it.
double crowding(const Regression& regression);

// The fit need not be the best on its support: its sizes only put the units in order. The weakest
// do not count as long as chance explains them, so a ρ that lets some noise in causes no doubt.
Significance assess(Kernel& kernel, const Prior& prior, const Fit& fit);

}  // namespace icrfast
