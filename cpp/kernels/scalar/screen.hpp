// The screen on single columns. Each pass picks a pool, and the stages run on the pool alone, so
// one pass serves many stages.
#pragma once

#include "kernels/scalar/refine.hpp"
#include "kernels/screen.hpp"

namespace icrfast {

struct Screen {
  double rss;
  Probe probe;  // the last pass
};

// It keeps x at the least-squares fit on the columns admitted so far, in no order.
Screen screen(Regression& regression, const Prior& prior, const Model& model, Coefficients& x);

}  // namespace icrfast
