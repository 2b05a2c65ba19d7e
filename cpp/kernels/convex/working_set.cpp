#include "kernels/convex/working_set.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {

void WorkingSet::refresh_gradient() {
  g = b;
  for (Index i = 0; i < size(); ++i) {
    if (x[i] != 0) add_multiple(-x[i], Q.col(i).data(), g.data(), size());
  }
}

void WorkingSet::renew(const Indices& kept, const Indices& entering, const PerColumn& lam,
                       Constraint constraint, Regression& regression) {
  const Index n_kept = count(kept), m = n_kept + count(entering);
  regression.runtime().require_memory(kSquaresPerSet * square(double(m)), m);
  Matrix renewed(m, m);
  regression.runtime().for_blocks(n_kept, 64, square(double(n_kept)), [&](Index first, Index n) {
    for (Index j = first; j < first + n; ++j) {
      const double* from = Q.col(kept[j]).data();
      for (Index i = 0; i < n_kept; ++i) renewed(i, j) = from[kept[i]];
    }
  });
  Q.swap(renewed);
  columns = take(columns, kept);
  columns.insert(columns.end(), entering.begin(), entering.end());
  regression.extend_gram(columns, n_kept, Q);
  for (Index i = n_kept; i < m; ++i) Q(i, i) = 1 + lam[columns[i]];

  b = regression.b(columns), ranges = constraint.ranges(columns);
  Vector padded = Vector::Zero(m);
  for (Index i = 0; i < n_kept; ++i) padded[i] = x[kept[i]];
  x.swap(padded);
}

}  // namespace icrfast
