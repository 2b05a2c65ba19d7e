// The spike-and-slab model: from what the caller gave, and estimates of the rest, to a Prior.
// This is the one place that derives a column's ρ:
//
//     ρ_j = σ² (slab_j + odds_j),    odds_j = 2 log((1 - κ_j) / κ_j),
//     slab_j = log(2πσ² / λ_j)       if σ and λ are both given, which is the paper's formula,
//     slab_j = log(1 + d_j / λ_j)    otherwise, which integrates x_j out and has no units,
//
// where d_j = ‖a_j‖².
#pragma once

#include <optional>

#include "problem/prior.hpp"

namespace icrfast {

// Ratios are kept within this factor of 1, so that their squares and products stay in range.
inline constexpr double kWidestRatio = 1e150;

// In the caller's units. A vector has 1 or p entries, or none if it was not given.
struct Given {
  Vector kappa, lam, rho;
  std::optional<double> sigma;
  Bounds bounds;

  // Whether λ and ρ follow from these, so that nothing is left to estimate.
  bool is_complete() const {
    return rho.size() > 0 || (kappa.size() > 0 && sigma && lam.size() > 0);
  }
};

// In unit scale. The Model ignores whichever of these were given.
struct Estimate {
  double noise = 0;  // σ²
  double lam = 0;
  double kappa = 0;
};

// Immutable, and shared by all the signals of a batch. It must outlive every Prior that it makes.
class Model {
 public:
  Model(Given given, const Dictionary& dictionary);

  const Given& given() const { return given_; }
  bool is_complete() const { return given_.is_complete(); }
  Constraint constraint(const Regression& regression) const { return {given_.bounds, regression}; }
  bool has_lam() const { return given_.lam.size() > 0; }
  const Vector& lam() const { return lam_; }  // in unit scale, if given
  // Whether the caller gave σ or ρ, which sets how much a non-zero must lower the RSS.
  bool has_level() const { return given_.sigma || given_.rho.size() > 0; }

  Prior prior(const Regression& regression, const Estimate& estimate) const;
  // In the caller's units, ρ_j is max(0, rho_offset + rho_terms[j]) times σ², or times 1 if ρ was
  // given. There are no terms if all columns are alike.
  double rho_offset(const Estimate& estimate) const;
  const Vector& rho_terms() const { return rho_terms_; }

  // The estimates for this noise level, and k non-zeros with this sum of squares.
  Estimate estimate(const Regression& regression, double noise, Index k, double energy) const;
  // -2 log p(y, support) up to a constant, with x integrated out. Lower is better.
  double score(const Regression& regression, const Fit& fit, const Prior& prior) const;

  // log(κ_j / (1 - κ_j)) up to a constant, for each column, or nothing if all are alike.
  Vector log_odds() const;
  // Σ κ_j, or 0 if that is not known.
  double expected_size() const { return expected_size_; }

 private:
  bool has_kappa() const { return given_.kappa.size() > 0; }
  void add_to_rho(const Vector& part);

  Given given_;
  Index p_;
  Vector lam_;
  double given_offset_ = 0;
  Vector rho_terms_;
  double expected_size_ = 0;
  // The columns that are neither forced nor excluded: their number, and the odds of their mean κ.
  Index n_open_;
  double open_odds_ = 0;
};

// 2 log((1 - κ) / κ)
inline double odds(double kappa) { return 2 * (std::log1p(-kappa) - std::log(kappa)); }

// log(2πσ² / λ)
inline double paper_slab(double sigma, double lam) {
  return std::log(6.283185307179586) + 2 * std::log(sigma) - std::log(lam);
}

// For this noise, a slab of this variance, and k non-zeros of p. A given σ takes precedence.
Estimate bounded_estimate(const Given& given, double y_unit, double noise, double variance, Index k,
                          Index p);
// In unit scale, ρ_j = this² (rho_offset + rho_terms[j]). It is σ / ‖y‖, or 1 / ‖y‖ for a given ρ.
double price_unit(const Given& given, double y_unit, const Estimate& estimate);

// λ in unit scale, λ_j / ‖a_j‖², from 1 or p values.
Vector unit_lam(const Vector& lam, const Dictionary& dictionary);

}  // namespace icrfast
