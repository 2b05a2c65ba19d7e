#include "kernels/convex/within_bounds.hpp"

#include "kernels/convex/active_set.hpp"
#include "linalg/kernels.hpp"
#include "linalg/pivots.hpp"

namespace icrfast {

void solve_within(const Ranges& ranges, const Matrix& Q, const Matrix& B, Matrix& X,
                  Runtime& runtime) {
  if (ranges.empty()) {  // A step on the others, if some columns are dependent.
    Cholesky factor;
    Indices rows = all_indices(Q.rows());
    factor.factor(Q, rows, runtime);
    X(rows, Eigen::all) += factor.solve_all(take_rows(B - product(Q, X), rows), runtime);
    return;
  }
  runtime.for_blocks(X.cols(), 256, 10.0 * double(Q.size() * X.cols()), [&](Index first, Index n) {
    WorkingSet set;
    set.ranges = ranges, set.Q = Q, set.t.setZero(Q.rows());
    ActiveSet active;
    for (Index t = first; t < first + n; ++t) {
      set.b = B.col(t), set.x = X.col(t);
      active.finish(set, runtime);
      X.col(t) = set.x;
    }
  });
}

}  // namespace icrfast
