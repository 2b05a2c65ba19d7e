// Screening: a few passes over A that find the columns worth giving to ICR.
//
// It is stagewise least squares. If the residual were noise of variance RSS / (q - k), few of the p
// columns would lower the RSS by more than a level of 2 log(p / few) times that. Columns that do
// are admitted, which lowers the level in turn. Each pass picks a pool, and the stages run on the
// pool alone, so one pass serves many stages.
#pragma once

#include "support/refine.hpp"

namespace icrfast {

struct Screen {
  Coefficients x;  // the least-squares fit on the admitted columns, with no constraint
  double rss;
  Probe probe;  // the last pass
};

// Column j must gain max(level, least_level) ρ_j, where the level is a multiple of the mean ρ. It
// stops at least_level, when it stalls, or at a support so large that a wrong one would fit as
// well.
Screen screen(Regression& regression, const Prior& prior, double least_level);

}  // namespace icrfast
