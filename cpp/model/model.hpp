// The spike-and-slab model: from what the caller gave, and estimates of the rest, to a Prior.
// This is the one place that derives ρ. For a unit u with the columns A_u, in n signals,
//
//     ρ_u = σ² (n slab_u + odds_u),    odds_u = 2 log((1 - κ_u) / κ_u),
//     slab_u = Σ_j log(2πσ² / λ_j)        if σ and λ are both given, which is the paper's formula,
//     slab_u = log det(I + Λ⁻¹A_uᵀA_u)    otherwise, which integrates x_u out and has no units.
//
// An estimated λ enters slab_u at the scale of the typical non-zero (scales.hpp). It enters
// the fit as λ_j = λ / s_j (tilt.hpp). With strata, each has its own estimated λ and κ.
#pragma once

#include <optional>

#include "model/prior.hpp"
#include "model/spans.hpp"
#include "model/strata.hpp"
#include "model/tilt.hpp"

namespace icrfast {

// Ratios are kept within this factor of 1, so that their squares and products stay in range.
inline constexpr double kWidestRatio = 1e150;

// In the caller's units. A vector has one entry, or one for each unit (for λ, each column), or none
// if it was not given.
struct Given {
  Vector kappa, lam, rho;
  std::optional<double> sigma;
  Bounds bounds;
  std::shared_ptr<const Structure> blocks;  // null if each unit is one real number
  Indices strata{};                         // of each column, or empty
  Matrix total{};                           // as in total.hpp, or empty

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
  double typical_share = 1;  // as in Scales
  Tilt tilt{};
  StratumPriors strata{};  // If there are any, they replace all but the noise.
};

// Immutable, and shared by all the signals of a batch. It must outlive every Prior that it makes.
class Model {
 public:
  // It reads the columns of each group, if ρ depends on them or that is cheap.
  Model(Given given, const Structure& structure, const Dictionary& dictionary, Runtime& runtime);
  // The same, but with λ left to estimate.
  Model without_lam() const;
  // The same, but with this κ given.
  Model with_kappa(Vector kappa) const;

  const Given& given() const { return given_; }
  bool is_complete() const { return given_.is_complete(); }
  Constraint constraint(const Regression& regression) const { return {given_.bounds, regression}; }
  bool has_lam() const { return given_.lam.size() > 0; }
  const Vector& lam() const { return lam_; }  // in unit scale, if given
  // Whether the caller gave σ or ρ, which sets how much a non-zero must lower the RSS.
  bool has_level() const { return given_.sigma || given_.rho.size() > 0; }

  bool has_total() const { return given_.total.size() > 0; }

  const Spans& spans() const { return *spans_; }
  const Strata& strata() const { return strata_; }
  bool has_kappa() const { return given_.kappa.size() > 0; }
  // Each unit's κ, given or estimated.
  Vector kappas(const Estimate& estimate) const;

  Prior prior(const Regression& regression, const Estimate& estimate) const;
  // In the caller's units, ρ_u is max(0, rho_offset + rho_terms[u]) times σ², or times 1 if ρ was
  // given. There are no terms if all units are alike. Null terms are those of given_terms().
  double rho_offset(const Estimate& estimate) const;
  std::shared_ptr<const Vector> rho_terms(const Regression& regression,
                                          const Estimate& estimate) const;
  const Vector& given_terms() const { return given_terms_; }

  // The estimates for this noise, and k units whose values have this variance. A variance of 0
  // stands for that of the expected non-zeros, if they shared y.
  Estimate estimate(const Regression& regression, double noise, Index k, double variance) const;

  // f if the model is complete, and else -2 log p(y, support) up to a constant. Lower is better.
  // The fit must be under the prior of this estimate.
  double score(const Regression& regression, const Fit& fit, const Estimate& estimate) const;

  // log(κ_u / (1 - κ_u)) up to a constant, for each unit, or nothing if all are alike.
  Vector log_odds() const;
  // Σ κ_u, or 0 if that is not known.
  double expected_size() const { return expected_size_; }

 private:
  Model(Given given, const Structure& structure, const Dictionary& dictionary, Runtime& runtime,
        std::shared_ptr<const Spans> spans);
  void add_to_rho(const Vector& part);
  Vector slabs(const PerColumn& lam) const;
  Vector estimated_lams(const Regression& regression, const Estimate& estimate) const;

  Given given_;
  const Structure& structure_;
  const Dictionary& dictionary_;
  Runtime& runtime_;
  std::shared_ptr<const Spans> spans_;
  Strata strata_;
  Vector lam_;
  double given_offset_ = 0;
  Vector given_terms_;
  double expected_size_ = 0;
  // The units that are neither forced nor excluded: their number, and the odds of their mean κ.
  Index n_undecided_;
  double undecided_odds_ = 0;
};

// 2 log((1 - κ) / κ)
inline double odds(double kappa) { return 2 * (std::log1p(-kappa) - std::log(kappa)); }

// log(2πσ² / λ)
inline double paper_slab(double sigma, double lam) {
  return std::log(6.283185307179586) + 2 * std::log(sigma) - std::log(lam);
}

}  // namespace icrfast
