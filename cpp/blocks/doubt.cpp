#include "blocks/doubt.hpp"

#include "linalg/cholesky.hpp"

namespace icrfast::blocks {

// Signals that are much alike count as fewer, since a wrong group fits them all at once.
double evidence(Problem& problem, const Prior& prior, const Blocks& x) {
  const auto is_open = [&](Index g) { return prior.rho[g] > 0 && prior.rho[g] < kInfinity; };
  const Index n_open = count(indices_where(problem.n_groups(), is_open)), k = count(x.groups);
  if (n_open == 0 || problem.energy() == 0) return kInfinity;

  const Runs runs = problem.structure().runs(x.groups);
  const auto strength = [&](Index i) {
    return is_open(x.groups[i]) ? runs.of(x.X, i).squaredNorm() / double(runs.width(i)) : kInfinity;
  };
  const Indices groups = take(x.groups, top_indices(k, k, strength));
  const Indices columns = problem.structure().columns(groups);
  Indices independent = all_indices(count(columns));
  Matrix Z(problem.n(), 0);
  if (k > 0) {
    Cholesky factor;
    factor.factor(problem.gram(columns, columns, true), independent, problem.runtime());
    Z = take_rows(problem.B(), take(columns, independent)).transpose();
    factor.forward_rows(Z, problem.runtime());
  }

  const double n = effective_signals(problem.Y()), q = problem.n_rows();
  const double coherence =
      problem.B().squaredNorm() / (1 + double(problem.p()) / double(problem.q()));
  Staircase stairs{{1}, {0}, n * q, 0, n_open, crowding(coherence)};
  Index end = 0;
  for (const Index g : groups) {
    const Index rank = place_of(independent, end += problem.structure().width(g));
    if (double(rank) >= q) break;
    stairs.rss.push_back(std::max(1 - Z.leftCols(rank).squaredNorm(), kLeastGramRss));
    stairs.dimensions.push_back(n * double(rank));
    stairs.n_free += !is_open(g);
  }
  return icrfast::evidence(stairs);
}

}  // namespace icrfast::blocks
