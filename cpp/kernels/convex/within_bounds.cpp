#include "kernels/convex/within_bounds.hpp"

#include "kernels/convex/active_set.hpp"
#include "linalg/kernels.hpp"
#include "linalg/pivots.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// A small problem that starts near its answer takes a few bold steps, in a tenth of ActiveSet's
// time: solve on the coefficients that are off their limits, hold those that pass one, and free the
// one that presses inward most. Returns whether x is optimal. It is feasible either way.
bool step_boldly(const Matrix& Q, const Ranges& ranges, const double* b, double* x) {
  const Index k = Q.rows();
  double g[kFewColumns], step[kFewColumns], L[kFewColumns][kFewColumns];
  Index loose[kFewColumns];
  for (Index n_steps = 0; n_steps < k; ++n_steps) {
    std::copy_n(b, k, g);
    double tolerance = 1e-14, most = 0, unsolved = 0;
    Index m = 0, freed = -1;
    for (Index i = 0; i < k; ++i) {
      if (x[i] != 0)
        add_multiple(-x[i], Q.col(i).data(), g, k), tolerance += 1e-14 * std::abs(x[i]);
    }
    for (Index i = 0; i < k; ++i) {
      if (ranges[i].lower < x[i] && x[i] < ranges[i].upper) {
        loose[m++] = i, unsolved = std::max(unsolved, std::abs(g[i]));
      } else if (x[i] != (g[i] > 0 ? ranges[i].upper : ranges[i].lower) && std::abs(g[i]) > most) {
        freed = i, most = std::abs(g[i]);
      }
    }
    if (unsolved <= tolerance && most <= tolerance) return true;
    if (unsolved <= tolerance) loose[m++] = freed;

    // Cholesky's method, with the inverses on L's diagonal.
    for (Index i = 0; i < m; ++i) {
      step[i] = g[loose[i]];
      for (Index j = 0; j <= i; ++j) {
        double sum = Q(loose[j], loose[i]);
        for (Index l = 0; l < j; ++l) sum -= L[i][l] * L[j][l];
        if (j == i && !(sum > kShakyPivot)) return false;
        L[i][j] = j < i ? sum * L[j][j] : 1 / std::sqrt(sum);
        step[i] = j < i ? step[i] - L[i][j] * step[j] : step[i] * L[i][i];
      }
    }
    for (Index i = m - 1; i >= 0; --i) {
      step[i] *= L[i][i];
      for (Index j = 0; j < i; ++j) step[j] -= L[i][j] * step[i];
      x[loose[i]] = ranges[loose[i]].nearest(x[loose[i]] + step[i]);
    }
  }
  return false;
}

}  // namespace

void solve_within(Constraint constraint, const Indices& columns, const Matrix& Q, const Matrix& B,
                  Matrix& X, Runtime& runtime) {
  if (!constraint.binds()) {  // A step on the others, if some columns are dependent.
    Cholesky factor;
    Indices rows = all_indices(Q.rows());
    factor.factor(Q, rows, runtime);
    X(rows, Eigen::all) += factor.solve_all(take_rows(B - product(Q, X), rows), runtime);
    return;
  }
  const Ranges ranges = constraint.ranges(columns);
  runtime.for_blocks(X.cols(), 256, 10.0 * double(Q.size() * X.cols()), [&](Index first, Index n) {
    WorkingSet set(constraint);
    set.columns = columns, set.Q = Q, set.t.setZero(Q.rows());
    ActiveSet active;
    for (Index t = first; t < first + n; ++t) {
      if (Q.rows() <= kFewColumns && step_boldly(Q, ranges, B.col(t).data(), X.col(t).data()))
        continue;
      set.b = B.col(t), set.x = X.col(t);
      active.finish(set, runtime);
      X.col(t) = set.x;
    }
  });
}

}  // namespace icrfast
