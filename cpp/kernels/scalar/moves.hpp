// Steepest descent on f over supports, by adds, drops and swaps within one pool of columns.
#pragma once

#include <optional>

#include "kernels/kernel.hpp"
#include "kernels/scalar/carried.hpp"

namespace icrfast {

struct Descent {
  Indices support;
  // Whether it ended for want of a move, and not because its prices had grown stale.
  bool is_local_minimum = false;
  Indices shaky{};                 // outsiders too nearly dependent for a Gram matrix to price
  double rival_price = kInfinity;  // of the cheapest swap of a large coefficient, if that is low
  Vector gradient{};               // Aᵀr over the pool, at a local minimum
};

// The pool rises and includes the fit's support.
Descent descend(Regression& regression, const Prior& prior, const Indices& pool,
                const FactoredFit& fit, Method method, CarriedTableau& carried);

// descend() lets members pass the ends of their intervals, so its prices can mislead. This takes
// one step, of one or more moves, and only if a fresh fit shows that it lowers f.
std::optional<FactoredFit> step_cautiously(Regression& regression, const Prior& prior,
                                           const Indices& pool, const FactoredFit& fit);

}  // namespace icrfast
