#include "kernels/convex/inner_solvers.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// The best η is about 1 - k / q, for k incoherent columns, and convergence is flat around it.
constexpr double kAdmmStep = 0.3;
constexpr int kMostDescentSweeps = 20, kMostAdmmIterations = 60;

}  // namespace

void coordinate_descent(WorkingSet& set, Runtime& runtime) {
  const Index m = set.size();
  const Vector diagonal = set.Q.diagonal(), inverse = diagonal.cwiseInverse();
  for (int sweep = 0; sweep < kMostDescentSweeps; ++sweep) {
    runtime.poll_after(square(double(m)));
    Index n_flips = 0;
    for (Index i = 0; i < m; ++i) {
      const double old = set.x[i];
      set.x[i] = set.range(i).shrink(set.g[i] + diagonal[i] * old, set.t[i], inverse[i]);
      if (set.x[i] == old) continue;
      n_flips += sign(set.x[i]) != sign(old);
      add_multiple(old - set.x[i], set.Q.col(i).data(), set.g.data(), m);
    }
    if (n_flips == 0) return;
  }
}

void admm(WorkingSet& set, Cholesky& factor, Runtime& runtime) {
  if (factor.size() == 0) factor.factor_shifted(set.Q, kAdmmStep, runtime);
  const Vector cut = set.t / kAdmmStep;
  Vector& z = set.x;
  // Start u at its optimal value g / η, clipped to ±t / η unless z is at a limit on that side.
  Vector u = set.g / kAdmmStep, x;
  for (Index i = 0; i < set.size(); ++i) {
    if (z[i] != set.range(i).upper) u[i] = std::min(u[i], cut[i]);
    if (z[i] != set.range(i).lower) u[i] = std::max(u[i], -cut[i]);
  }
  for (int n = 0; n < kMostAdmmIterations; ++n) {
    runtime.poll_after(square(double(set.size())));
    x = set.b + kAdmmStep * (z - u);
    factor.solve(x);
    u += x;
    Index n_flips = 0;
    for (Index i = 0; i < set.size(); ++i) {
      const double shrunk = set.range(i).shrink(u[i], cut[i]);
      n_flips += sign(shrunk) != sign(z[i]);
      z[i] = shrunk;
    }
    if (n_flips == 0) break;
    u -= z;
  }
  set.refresh_gradient();
}

}  // namespace icrfast
