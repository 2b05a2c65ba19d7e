// Screening: a few passes over A that find the columns worth giving to ICR.
//
// It is stagewise least squares. If the residual were noise of variance RSS / (q - k), few of the p
// columns would lower the RSS by more than a level of 2 log(p / few) times that. Columns that do
// are admitted, which lowers the level in turn. Each pass picks a pool, and the stages run on the
// pool alone, so one pass serves many stages.
#pragma once

#include "problem/model.hpp"
#include "support/refine.hpp"

namespace icrfast {

// The prior that the screen runs under, before anything is estimated.
Prior nominal_prior(const Regression& regression, const Model& model);

// How high the screen sets its bar, and when it stops.
class ScreenRules {
 public:
  ScreenRules(const Regression& regression, const Prior& prior, const Model& model);

  // Whether a screen is possible: the mean ρ must be positive and finite.
  bool apply() const { return mean_rho_ > 0 && mean_rho_ < kInfinity; }
  // After a fit of k columns with this RSS, column j must gain bar ρ_j.
  double bar(double rss, Index k) const { return std::max(level(rss, k), least_level_); }
  // Whether something is left to explain, and the support is not so large that a wrong one would
  // fit as well.
  bool has_room(double rss, Index k) const;
  // Whether another pass is worth taking, after one that began with the RSS `before`.
  bool goes_on(double before, double rss, Index k) const;

 private:
  double level(double rss, Index k) const {
    return chance_ * regression_.noise(rss, k) / mean_rho_;
  }

  const Regression& regression_;
  double chance_, mean_rho_, least_level_;
};

struct Screen {
  Coefficients x;  // the least-squares fit on the admitted columns, with no constraint
  double rss;
  Probe probe;  // the last pass
};

Screen screen(Regression& regression, const Prior& prior, const Model& model);

}  // namespace icrfast
