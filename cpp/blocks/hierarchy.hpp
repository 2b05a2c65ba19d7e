// The model of posterior/hierarchy.hpp, with an indicator and a z for each block.
#pragma once

#include "blocks/problem.hpp"
#include "posterior/summary.hpp"

namespace icrfast::blocks {

class Hierarchy {
 public:
  // `odds` is the Model's. Only σ, λ and whether κ was given are read from `given`.
  Hierarchy(const Problem& problem, const Given& given, const Vector& odds);

  bool has_lam() const { return has_lam_; }
  bool learns(Parameter parameter) const;
  double n_observations() const { return n_; }
  double n_open() const { return n_open_; }
  double bounded_noise(double noise) const { return std::clamp(noise, kLeastNoiseShare / n_, 1.0); }

  // Starting values for this σ², and k blocks of this variance. Given values take precedence.
  Hyper guess(double noise, double k, double variance) const;
  // The log-prior of the parameters and of a support of k groups, not counting forced ones.
  double log_prior(const Hyper& hyper, Index k) const;

  // A group's prior log-odds are hyper[kLogOdds] plus this. It is -∞ if all its columns are zero.
  const Array& odds_offsets() const { return offsets_; }
  // Column j of a block has the variance variance(hyper, z) stretches()[j].
  double variance(const Hyper& hyper, double z) const { return slab_variance(hyper, z, has_lam_); }
  const Array& stretches() const { return stretches_; }

 private:
  bool has_lam_, has_kappa_;
  double n_, n_open_, block_size_;
  double expected_size_;  // under a given κ
  std::optional<double> given_noise_;
  Array offsets_, stretches_;
};

// What an engine knows of the posterior, in unit scale.
struct Summary {
  Matrix mean, variance;  // p x n
  Array inclusion;        // of each group
  Hyper hyper;
  Verdict verdict = Verdict::kConverged;
  // If it was sampled: the sets of several groups, and some draws.
  std::vector<NestedSets> sets{};
  std::vector<Blocks> draws{};

  bool is_sampled() const { return !draws.empty(); }
};

}  // namespace icrfast::blocks
