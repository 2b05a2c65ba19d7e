#include "blocks/loop.hpp"

#include "blocks/elastic_net.hpp"

namespace icrfast::blocks {
namespace {

// The weights of one group's columns are kept within this factor.
constexpr double kWidestWeight = 1e6;
// Each round may add this many columns to the first working set, or as many as it has.
constexpr Index kFirstColumns = 64;

// t_g = ρ_g / 2‖μ_g‖, and 0 for a free group whatever its μ.
Vector thresholds(const Prior& prior, const Indices& groups, const Vector& mu) {
  const Array rho = take(prior.rho, groups);
  return (rho == 0).select(0, (rho < kInfinity).select(rho / (2 * mu.array()), rho));
}

// Solves on a working set, which grows until no group outside it would leave zero.
ElasticNet first_subproblem(Problem& problem, const Prior& prior, const Norm& norm,
                            const Start& mu0, Blocks& x) {
  const Structure& structure = problem.structure();
  const Vector t = thresholds(prior, mu0.index, mu0.value);
  Indices working = united(x.groups, prior.free_groups());
  while (true) {
    ElasticNet net(problem, prior.lam, norm.weights(), working, x);
    Vector own(count(working));
    for (Index i = 0; i < own.size(); ++i) own[i] = t[place_of(mu0.index, working[i])];
    x = {working, net.solve(own)};
    if (count(working) == mu0.size()) return net;
    const Vector pulls =
        norm.of_gradient({mu0.index, take_rows(problem.gradient(x), structure.columns(mu0.index))});
    const Index limit = std::max(structure.groups_in(kFirstColumns), count(working));
    const Indices violators = top_indices(t.size(), limit, [&](Index i) {
      return std::binary_search(working.begin(), working.end(), mu0.index[i]) ? 0
                                                                              : pulls[i] / t[i] - 1;
    });
    if (violators.empty()) return net;
    working = united(std::move(working), take(mu0.index, violators));
  }
}

// ‖X‖ in the caller's units.
double length(const Problem& problem, const Indices& groups, const Matrix& X) {
  const Array scales =
      take(problem.regression().dictionary().scales(), problem.structure().columns(groups));
  return safe_norm(Matrix(X.array().colwise() * scales)) * problem.y_unit();
}

}  // namespace

Norm::Norm(const Problem& problem, bool is_unit_free)
    : structure_(problem.structure()), weights_(Vector::Ones(problem.p())) {
  if (is_unit_free || structure_.is_orthonormal()) return;
  const Vector norms = take(problem.regression().dictionary().norms(), structure_.order());
  for (Index g = 0; g < structure_.n_groups(); ++g) {
    const auto own = structure_.runs().of(norms, g);
    const double longest = own.maxCoeff();
    for (Index i = 0; i < own.size(); ++i) {
      if (own[i] > 0) weights_[structure_.column(g, i)] = std::min(longest / own[i], kWidestWeight);
    }
  }
}

Vector Norm::weighted(const Blocks& x, bool is_dual) const {
  const Array w = take(weights_, structure_.columns(x.groups));
  const Matrix scaled = x.X.array().colwise() * (is_dual ? Array(1 / w) : w);
  const Runs runs = structure_.runs(x.groups);
  return Vector::NullaryExpr(runs.size(), [&](Index i) { return safe_norm(runs.of(scaled, i)); });
}

Vector Norm::operator()(const Blocks& x) const { return weighted(x, false); }
Vector Norm::of_gradient(const Blocks& gradient) const { return weighted(gradient, true); }

Start auto_start(const Problem& problem, const Prior& prior) {
  const Vector lam = take(prior.lam, problem.structure().order());
  return {all_indices(problem.n_groups()), Vector::NullaryExpr(problem.n_groups(), [&](Index g) {
            return kStartScale *
                   std::sqrt(prior.rho[g] / (1 + problem.structure().runs().of(lam, g).mean()));
          })};
}

Loop icr_loop(Problem& problem, const Prior& prior, const Norm& norm, const Start& mu0,
              const LoopSettings& settings, const Blocks& guess, const Watcher& watcher) {
  Blocks x = guess;
  ElasticNet net = first_subproblem(problem, prior, norm, mu0, x);
  const Vector rho = take(prior.rho, x.groups);
  const Runs runs = problem.structure().runs(x.groups);
  Loop loop;
  loop.mu.setZero(x.X.rows(), x.X.cols());
  loop.x = {x.groups, loop.mu};

  for (Index n = 1;; ++n) {
    problem.runtime().count_step();
    const Matrix change = x.X - loop.x.X;
    loop.x.X = x.X;
    loop.has_stalled = net.has_stalled();
    loop.mu += (x.X - loop.mu) / double(n);
    const double step = length(problem, x.groups, change);
    const Array sizes = norm(x);
    loop.history.push_back(
        {net.loss() + (sizes > 0).select(rho, 0).sum(), step,
         count(runs.entries(indices_where(runs.size(), [&](Index i) { return sizes[i] > 0; })))});

    if (n > 1 && settings.is_still(step, length(problem, x.groups, x.X), change.norm(), x.X.norm()))
      loop.stop = Stop::kConverged;
    if (watcher && watcher(loop)) loop.stop = Stop::kCallback;
    if (loop.stop != Stop::kMaxIter || n >= settings.max_iter) return loop;
    x.X = net.solve(thresholds(prior, x.groups, norm({x.groups, loop.mu})));
  }
}

}  // namespace icrfast::blocks
