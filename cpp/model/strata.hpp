// Sets of units that each learn a κ and a slab of their own. The slab is in A's own units: in unit
// scale, column j has its stratum's variance times (‖a_j‖ / the greatest norm)².
#pragma once

#include "data/regression.hpp"

namespace icrfast {

// One entry for each stratum, or none.
struct StratumPriors {
  Array kappa, variance;

  bool is_empty() const { return kappa.size() == 0; }
};

// The same in the caller's units: a non-zero's standard deviation, and λ.
struct StratumReport {
  StratumReport() = default;
  StratumReport(const Regression& regression, const StratumPriors& priors, double noise);

  Vector kappa, scale, lam;
};

class Strata {
 public:
  Strata() = default;
  // labels[j] is the stratum of column j. They run from 0, with no gap, and split no unit.
  Strata(const Indices& labels, const Structure& structure);

  bool is_empty() const { return labels_.empty(); }
  // From one value for each unit to their sum in each stratum, and from one for each stratum to
  // that of each unit.
  Array sums(const Array& of_units) const;
  Vector by_unit(const Array& of_strata) const { return take(of_strata, labels_); }
  const Array& sizes() const { return sizes_; }  // in units

  // From each unit's probability of being non-zero, and each column's expected Σ x². Strata differ
  // only as far as the data show, so that a small or empty one stays near the others.
  StratumPriors learn(const Regression& regression, const Array& inclusion, const Array& squares,
                      double noise) const;
  StratumPriors learn(const Regression& regression, const Coefficients& x, double noise) const;
  // A κ for each unit, in proportion to what its stratum adds to Aᵀy beyond chance.
  Vector guess_kappas(const Regression& regression) const;
  // Of each column's slab, in unit scale.
  Array variances(const Regression& regression, const StratumPriors& priors) const;

  // Of a support, with each κ integrated out.
  double log_chance(const Indices& support) const;

 private:
  struct Counts {
    double n_prior, log_chance;
  };
  Counts weigh(const Array& k) const;

  Indices labels_;  // by unit
  Array sizes_;
};

// ‖a_j‖ over the greatest norm.
Array relative_norms(const Dictionary& A);

}  // namespace icrfast
