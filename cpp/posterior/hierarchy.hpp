// The model that both engines average over, with priors on all that the caller left out.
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

#include "posterior/neighbours.hpp"
#include "problem/model.hpp"

namespace icrfast {

// The parameters, transformed so that each ranges over all real numbers.
enum Parameter { kLogNoise, kScale, kLogWidth, kLogOdds, kTrust, kCoupling, kParameters };
using Hyper = Eigen::Array<double, kParameters, 1>;

// The least share of ‖y‖² that is taken for noise. A Gram matrix leaves an RSS no more exact.
inline constexpr double kLeastNoiseShare = 1e-13;

inline double softplus(double t) { return std::max(t, 0.0) + std::log1p(std::exp(-std::abs(t))); }
inline double logistic(double t) { return 1 / (1 + std::exp(-t)); }

// σ² and 1 / λ_j from given values in unit scale, clamped to a safe range. mean_square is y's.
double given_noise(double sigma, double mean_square);
Array stretches_of(const Vector& lam);

inline double slab_variance(const Hyper& hyper, double z, bool has_lam) {
  return std::exp(has_lam ? hyper[kLogNoise] : hyper[kScale] + std::exp(hyper[kLogWidth]) * z);
}

// The log-prior of a learnt κ's log-odds t, under which `size` non-zeros are expected.
inline double log_prior_of_odds(double t, double size) {
  return t - 2 * softplus(t) - std::log(size + 1);
}
// The log-prior of the slab's scale and width, with `density` non-zeros per observation.
double log_prior_of_slab(const Hyper& hyper, double density);

class Hierarchy {
 public:
  Hierarchy(const Regression& regression, const Model& model, const Graph& graph);

  const Bounds& bounds() const { return model_.given().bounds; }
  Constraint constraint() const { return constraint_; }
  const Graph& graph() const { return graph_; }
  bool has_lam() const { return model_.has_lam(); }
  bool learns(Parameter parameter) const;
  double n_observations() const { return n_; }

  // Starting values for this σ², and k non-zeros with Σ x² = energy. Given values take precedence.
  Hyper guess(double noise, double k, double energy) const;
  double log_prior(const Hyper& hyper) const;
  double bounded_noise(double noise) const { return std::clamp(noise, kLeastNoiseShare / n_, 1.0); }

  // The log-odds of a given κ_j, or 0. They are -∞ for a column that is zero or bounded to zero.
  const Array& odds_offsets() const { return offsets_; }
  // The prior log-odds of columns with these offsets, and n_lit neighbours that are not zero.
  Array log_odds(const Hyper& hyper, ConstArrayRef offsets, ConstArrayRef n_lit) const;
  double expected_size(const Hyper& hyper) const;
  // The log-probability of a support of k columns, less terms that are free of the parameters.
  double log_support(const Hyper& hyper, Index k) const;

  // Column j's slab has the variance variance(hyper, z_j) stretches()[j]. A stretch is 1 / λ_j if λ
  // is given, and else 1.
  double variance(const Hyper& hyper, double z) const { return slab_variance(hyper, z, has_lam()); }
  const Array& stretches() const { return stretches_; }
  // Column j's bounds over √stretch_j. An excluded column gets no bounds.
  Interval unstretched_range(Index j) const;

 private:
  bool has_kappa() const { return model_.given().kappa.size() > 0; }

  const Model& model_;
  const Graph& graph_;
  const Constraint constraint_;
  double n_, n_live_;  // observations, and columns that are not zero
  std::optional<double> given_noise_;
  Array offsets_, stretches_;
};

}  // namespace icrfast
