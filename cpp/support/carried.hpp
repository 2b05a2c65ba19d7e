// The last tableau, which a few sweeps turn into the next: k times cheaper than to build that anew.
#pragma once

#include "support/tableau.hpp"

namespace icrfast {

class CarriedTableau {
 public:
  explicit CarriedTableau(Regression& regression) : regression_(regression) {}

  // The tableau of this fit. The pool rises and includes its support. The caller may sweep it.
  Tableau& at(const Prior& prior, const Indices& pool, const FactoredFit& fit, Method method);
  // Whether its sweeps may have gathered an error that rivals the prices at this value of f.
  bool is_worn(double objective) const;

 private:
  bool carry_to(const Prior& prior, const FactoredFit& fit);

  Regression& regression_;
  Tableau tableau_;
  Indices pool_;  // Empty if the tableau cannot be carried on.
  PerColumn lam_ = PerColumn::constant(0);
  double first_objective_ = 0;  // when it was built
  Index most_sweeps_ = 0;
};

}  // namespace icrfast
