// Keeps the last tableau, and updates it to the next support by one sweep (a rank-one step) for
// each column that enters or leaves. A sweep is about k/3 times cheaper than a new tableau.
#pragma once

#include "kernels/scalar/tableau.hpp"

namespace icrfast {

class CarriedTableau {
 public:
  explicit CarriedTableau(Regression& regression) : regression_(regression) {}

  // The tableau of this fit. The pool rises and includes its support. The caller may sweep it.
  Tableau& at(const Prior& prior, const Indices& pool, const FactoredFit& fit, Method method);
  // Whether the sweeps' rounding error may be as large as the prices at this value of f.
  bool is_worn(double objective) const;

  // As fit_support. But a large fit is read off the tableau if that holds it, and has no factor.
  FactoredFit fit(const Prior& prior, const Indices& support, Method method,
                  const Coefficients& near) const;

 private:
  bool carry_to(const FactoredFit& fit);

  Regression& regression_;
  Tableau tableau_;
  Indices pool_;  // Empty if the tableau cannot be carried on.
  PerColumn lam_ = PerColumn::constant(0);
  std::shared_ptr<const Vector> lam_terms_;  // kept, so that no other λ can get their address
  double first_objective_ = 0;               // when it was built
  Index most_sweeps_ = 0;
};

}  // namespace icrfast
