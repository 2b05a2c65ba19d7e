// A node's relaxed problem on a working set:
//
//     minimise  xᵀ(Q - D) x - 2 bᵀx + Σ envelope_i(x_i),    with Q = AᵀA + Λ.
//
// It is quadratic while each x_i stays on one piece of its envelope. Coordinate descent finds the
// pieces, and an exact solve finishes on them.
#pragma once

#include "certify/envelope.hpp"
#include "kernels/convex/working_set.hpp"

namespace icrfast {

struct RelaxedSet : WorkingSet {
  // The gradient of the convex part, b - (Q - D) x.
  double convex_gradient(Index i) const { return g[i] + envelopes[i].d * x[i]; }
  // The function above.
  double relaxed_objective() const;

  // One pass of coordinate descent. Returns whether it did more than rounding could.
  bool sweep();
  // Moves the non-zeros to their optimum on the pieces that they are on.
  void finish(Runtime& runtime);

  std::vector<Envelope> envelopes;  // for each member; an excluded one has the interval [0, 0]
};

}  // namespace icrfast
