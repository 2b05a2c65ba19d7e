#include "kernels/convex/coordinate_descent.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// Coordinates whose steps reach the rest of g together, which reads Q faster than one at a time.
constexpr Index kCoordinateBlock = 32;

}  // namespace

void coordinate_descent(WorkingSet& set, int max_sweeps, Runtime& runtime) {
  const Index m = set.size();
  const Vector diagonal = set.Q.diagonal(), inverse = diagonal.cwiseInverse();
  Eigen::Matrix<double, kCoordinateBlock, 1> g, steps;
  std::vector<const double*> moved;
  moved.reserve(kCoordinateBlock);
  for (int sweep = 0; sweep < max_sweeps; ++sweep) {
    runtime.poll_after(square(double(m)));
    Index n_flips = 0;
    for (Index first = 0; first < m; first += kCoordinateBlock) {
      const Index n = std::min(kCoordinateBlock, m - first);
      g.head(n) = set.g.segment(first, n);
      moved.clear();
      for (Index i = first; i < first + n; ++i) {
        const double old = set.x[i];
        const double best =
            set.range(i).shrink(g[i - first] + diagonal[i] * old, set.t[i], inverse[i]);
        if (best == old) continue;
        n_flips += sign(best) != sign(old);
        set.x[i] = best;
        add_multiple(old - best, &set.Q(first, i), g.data(), n);
        steps[count(moved)] = best - old;
        moved.push_back(set.Q.col(i).data());
      }
      accumulate(Lines<double>(moved), steps.head(count(moved)), -1, set.g);
    }
    if (n_flips == 0) return;
  }
}

}  // namespace icrfast
