// The model that both engines average over, with priors on all that the caller left out. Each unit
// is zero or not as a whole, and its coefficients share one z.
//
// A non-zero is N(0, σ² / λ_j) if λ is given. If not it is N(0, exp(scale + width z_j)), for a
// standard normal z_j: one bell at a width of 0, and a compressible signal at 3. Either is cut to
// the coefficient's bounds. The priors are
//
//     log σ²    flat
//     κ         a density of 1 / (κ + 1 / p), so that 1 to 10 non-zeros are as likely as 10 to 100
//     width     half of a standard normal
//     scale     such that the signal's share of ‖y‖² is uniform, but fading out as the slab's
//               median variance falls toward σ², where no data could tell the slab from the spike
//
// With a graph, the log-odds of a non-zero are t + trust (those of a given κ_j) + coupling n_j, for
// n_j neighbours that are not zero. The neighbours say some of what κ says, so all three are
// learnt, under normal priors about the values that leave κ as it is.
#pragma once

#include "infer/passing/neighbours.hpp"
#include "model/model.hpp"

namespace icrfast {

// The parameters, transformed so that each ranges over all real numbers.
enum Parameter { kLogNoise, kScale, kLogWidth, kLogOdds, kTrust, kCoupling, kParameters };
using Hyper = Eigen::Array<double, kParameters, 1>;

// The least share of ‖y‖² that is taken for noise. A Gram matrix leaves an RSS no more exact.
inline constexpr double kLeastNoiseShare = 1e-13;

inline double softplus(double t) { return std::max(t, 0.0) + std::log1p(std::exp(-std::abs(t))); }
inline double logistic(double t) { return 1 / (1 + std::exp(-t)); }

class Hierarchy {
 public:
  // The graph is on columns. Two units are neighbours if any of their columns are.
  Hierarchy(const Regression& regression, const Model& model, const Graph& graph, const Tilt& tilt);
  // One that learns σ, κ and the slab even if they were given. A unit's log-odds are t + its
  // offset.
  Hierarchy(const Regression& regression, const Model& model, Array offsets);
  // Takes these for the κ and the slabs that were not given. One scale and width are still learnt.
  void follow(const Regression& regression, const Model& model, const StratumPriors& priors);
  // The same prior on other coefficients, which have these slab scales and no bounds.
  void change_basis(Array slab_scales);

  const Structure& structure() const { return structure_; }
  const Bounds& bounds() const { return bounds_; }
  Constraint constraint() const { return constraint_; }
  const Graph& graph() const { return graph_; }  // on units
  const Tilt& tilt() const { return tilt_; }
  bool has_lam() const { return has_lam_; }
  bool learns(Parameter parameter) const;
  double n_observations() const { return n_; }     // in all the signals
  double unit_size() const { return unit_size_; }  // the mean number of coefficients

  // Starting values for this σ², and k non-zero units with Σ x² = energy. Given values take
  // precedence.
  Hyper guess(double noise, double k, double energy) const;
  double log_prior(const Hyper& hyper) const;
  double bounded_noise(double noise) const { return std::clamp(noise, kLeastNoiseShare / n_, 1.0); }

  // Whether a column can explain anything: it is not zero, bounded to zero or excluded.
  bool is_live(Index j) const { return liveness_[j] > 0; }
  const Array& liveness() const { return liveness_; }  // the same as 1 or 0
  // The log-odds of each unit's given κ, or 0. They are -∞ for a unit with no live column.
  const Array& odds_offsets() const { return offsets_; }
  // The prior log-odds of units with these offsets, and so many neighbours that are not zero.
  Array log_odds(const Hyper& hyper, ConstArrayRef offsets, ConstArrayRef n_neighbours) const;
  double expected_size(const Hyper& hyper) const;
  // The log-probability of a support of k units, less terms that are free of the parameters.
  double log_support(const Hyper& hyper, Index k) const;

  // Column j's slab has the variance variance(hyper, z) slab_scales()[j]. A slab scale is 1 / λ_j
  // if λ is given, and else the s_j of the tilt. A column that is not live gets a negligible one,
  // in place of bounds.
  double variance(const Hyper& hyper, double z) const {
    return std::exp(has_lam_ ? hyper[kLogNoise] : hyper[kScale] + std::exp(hyper[kLogWidth]) * z);
  }
  const Array& slab_scales() const { return scales_; }
  // Column j's bounds, and the same over the root of its slab scale.
  Interval range(Index j) const { return is_live(j) ? constraint_[j] : Interval{}; }
  Interval slab_range(Index j) const { return range(j).over(std::sqrt(scales_[j])); }

  // The share of the usual work that the chains may spend on more than they need to agree.
  double effort = 1;

 private:
  const Structure& structure_;
  const Bounds& bounds_;
  const Constraint constraint_;
  Graph graph_;
  double n_, unit_size_, n_live_units_;
  bool has_lam_ = false;
  Tilt tilt_;
  double mean_scale_ = 1;                           // of the live columns, under a tilt
  std::optional<double> given_noise_, given_size_;  // σ², and Σ κ
  Array offsets_, scales_, liveness_;
};

}  // namespace icrfast
