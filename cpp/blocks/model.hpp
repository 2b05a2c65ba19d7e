// The model of problem/model.hpp, with one indicator for each block. For n signals:
//
//     ρ_g = σ² (n slab_g + odds_g),
//     slab_g = Σ_j log(2πσ² / λ_j)          over its columns, if σ and λ are both given,
//     slab_g = log det(I + Λ⁻¹A_gᵀA_g)      otherwise.
#pragma once

#include "blocks/fit.hpp"
#include "blocks/spans.hpp"
#include "problem/model.hpp"

namespace icrfast::blocks {

// Immutable, and shared by a batch. It must outlive every Prior that it makes.
class Model {
 public:
  // κ and ρ have one entry, or one for each group.
  Model(Given given, const Structure& structure, const Dictionary& dictionary, Spans spans);
  // Whether ρ depends on the spans.
  static bool needs_spans(const Given& given) {
    return given.rho.size() == 0 && !(given.sigma && given.lam.size() > 0);
  }

  const Given& given() const { return given_; }
  bool is_complete() const { return given_.is_complete(); }
  bool has_lam() const { return given_.lam.size() > 0; }
  const Spans& spans() const { return spans_; }

  // ρ / σ² for each group, or a given ρ.
  Vector prices(const Estimate& estimate) const;
  Prior prior(const Problem& problem, const Estimate& estimate) const;
  // σ² = RSS / n (q - rank), λ = σ² / mean x² and κ = k / G, from least squares on the support.
  Estimate estimate(Problem& problem, const Indices& support) const;
  // f if the model is complete, and else -2 log p(Y, support) up to a constant. Lower is better.
  double score(const Problem& problem, const Fit& fit) const;

  // What each group would gain by itself from a residual with this gradient.
  Vector gains(const PerColumn& lam, const Matrix& gradient, Runtime& runtime) const;
  // -2 times the log-odds of a given κ_g, or 0. With a given ρ: -∞ if free, ∞ if excluded, else 0.
  const Vector& odds() const { return odds_; }

 private:
  Vector slabs(const PerColumn& lam) const;
  Estimate estimate_saturated(Problem& problem, const Indices& support) const;

  const Given given_;
  const Structure& structure_;
  const Spans spans_;
  Vector lam_, odds_, given_prices_;
  // The groups that are neither forced nor excluded: their number, and the odds of their mean κ.
  Index n_open_;
  double open_odds_ = 0;
};

}  // namespace icrfast::blocks
