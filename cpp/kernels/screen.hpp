// The rules of screening: a few passes over A that find the units worth giving to ICR.
//
// It is stagewise least squares. If the residual were noise of variance RSS / (q - k), few of the p
// columns would lower the RSS by more than a level of 2 log(p / few) times that. Columns that do
// are admitted, which lowers the level in turn. For a block the level is a quantile of χ².
#pragma once

#include "model/model.hpp"

namespace icrfast {

// The fewest and the most outsiders among which moves are priced, unless the support is large.
inline constexpr Index kSmallestPool = 128, kLargestPool = 512;

// The at most n columns of highest g_j² / ρ_j.
Indices most_promising(const Vector& gradient, const Prior& prior, Index n);

// The prior that the screen runs under, before anything is estimated.
Prior nominal_prior(const Regression& regression, const Model& model);

// How high the screen sets its bar, and when it stops.
class ScreenRules {
 public:
  ScreenRules(const Regression& regression, const Prior& prior, const Model& model);

  // Whether a screen is possible: the mean ρ must be positive and finite.
  bool apply() const { return mean_rho_ > 0 && mean_rho_ < kInfinity; }
  // After a fit of this RSS and rank, the single column j must gain bar ρ_j.
  double bar(double rss, Index rank) const { return std::max(level(rss, rank), least_level_); }
  // What each of these units must gain, if the residual amounts to so many independent signals.
  Vector bars(const Indices& units, double rss, Index rank, double n_signals) const;
  // Whether something is left to explain, and the support is not so large that a wrong one would
  // fit as well.
  bool has_room(double rss, Index rank) const;
  // Whether another pass is worth taking, after one that began with the RSS `before`.
  bool goes_on(double before, double rss, Index rank) const;

 private:
  double level(double rss, Index rank) const {
    return 2 * log_rarity_ * regression_.noise(rss, rank) / mean_rho_;
  }

  const Regression& regression_;
  const Prior& prior_;
  double log_rarity_;  // -log of the chance that a unit passes on noise
  double mean_rho_, least_level_;
};

}  // namespace icrfast
