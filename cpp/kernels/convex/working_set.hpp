// The weighted elastic net on a few columns of A, in the form that the inner solvers work on:
//
//     minimise  xᵀQx - 2 bᵀx + 2 Σ t_i |x_i|,   with Q = AᵀA + Λ, b = Aᵀy and t = weights / 2.
//
// With g = b - Qx, x is optimal when g_i = t_i sign(x_i) on its support and pull(g_i) ≤ t_i off it.
// At an end of its interval, g_i may press outward as well.
#pragma once

#include "data/regression.hpp"
#include "linalg/per_column.hpp"
#include "model/constraint.hpp"

namespace icrfast {

inline int sign(double value) { return (value > 0) - (value < 0); }

// The memory of a set of m columns, in m x m arrays: Q, and the solvers' two padded factors.
inline constexpr double kSquaresPerSet = 3.25;

struct WorkingSet {
  Index size() const { return x.size(); }
  Interval range(Index i) const { return ranges.empty() ? Interval{} : ranges[i]; }
  double pull(Index i, double gradient) const { return range(i).pull(gradient); }
  Indices support() const {
    return indices_where(size(), [this](Index i) { return x[i] != 0; });
  }
  // xᵀQx - 2 bᵀx
  double quadratic() const { return -x.dot(b + g); }
  double objective() const { return quadratic() + 2 * t.dot(x.cwiseAbs()); }
  // The rounding error of g, with a margin. A smaller KKT violation is ignored.
  double tolerance() const { return 1e-14 * (1 + x.lpNorm<1>()); }
  // A violation that rounding cannot account for.
  double visible_violation() const { return 100 * tolerance(); }

  void refresh_gradient();
  // Keeps the members at the places `kept`, with their Gram block, and appends columns of A at
  // zero. The caller then sets t and refreshes g.
  void renew(const Indices& kept, const Indices& entering, const PerColumn& lam,
             Constraint constraint, Regression& regression);

  Indices columns;
  Ranges ranges;
  Matrix Q;
  Vector b, t, x, g;
};

}  // namespace icrfast
