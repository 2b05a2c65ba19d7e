#include "solve/loop.hpp"

#include "model/scales.hpp"

namespace icrfast {
namespace {

// The default step at which to stop, as a share of ‖x‖.
constexpr double kRelativeTol = 1e-3;

// t_u = ρ_u / (2 ‖μ_u‖), and 0 for a free unit whatever its μ.
Vector thresholds(const Prior& prior, const Indices& units, const Vector& sizes) {
  const Array rho = take(prior.rho, units);
  return (rho == 0).select(0, (rho / (2 * sizes.array())).min(kHighestThreshold));
}

// ‖x‖ in the caller's units.
double length(const Regression& regression, const Indices& columns, const Vector& x) {
  const Vector& scales = regression.dictionary().scales();
  const auto scaled = [&, n = regression.n()](Index i) { return x[i] * scales[columns[i / n]]; };
  return safe_norm(Vector(Vector::NullaryExpr(x.size(), scaled))) * regression.y_unit();
}

// A lone unit that gains this much ends the loop at the larger root of μ = |x| - ρ / (2μ), or at
// zero if it gains under 2ρ. Returns that root over |x|. Near 2ρ the loop takes hundreds of
// iterations to decide, so a gain under 3ρ gives 0 and is left to refinement.
double final_share(double gain, double rho) {
  return gain > 3 * rho ? (1 + std::sqrt(1 - 2 * rho / gain)) / 2 : 0;
}

}  // namespace

Start neutral_start(const Regression& regression, const Prior& prior) {
  const Structure& structure = regression.structure();
  const Vector lam = take(prior.lam, structure.order());
  return {all_indices(structure.n_units()), Vector::NullaryExpr(structure.n_units(), [&](Index u) {
            return std::sqrt(prior.rho[u] / (1 + structure.runs().of(lam, u).mean())) / 2;
          })};
}

// Single columns are taken as orthogonal, which saves a factor.
Start start_near(Kernel& kernel, const Prior& prior, const Norm& norm, const Fit& fit) {
  const Regression& regression = kernel.regression();
  const Vector sizes = norm(fit.x.index, fit.x.value);
  const Vector gains =
      regression.structure().is_scalar() ? Vector(sizes.cwiseAbs2()) : kernel.worths(prior, fit);
  Start mu0{united(fit.support(), free_units(prior, regression.n_units())), {}};
  mu0.value.setZero(count(mu0.index));
  for (Index i = 0; i < sizes.size(); ++i) {
    const Index unit = fit.x.index[i];
    mu0.value[place_of(mu0.index, unit)] = sizes[i] * final_share(gains[i], prior.rho[unit]);
  }
  return mu0;
}

void icr_loop(Kernel& kernel, const Prior& prior, const Start& mu0, const LoopSettings& settings,
              const Coefficients& guess, const Watcher& watcher, Loop& loop) {
  const Regression& regression = kernel.regression();
  const Structure& structure = regression.structure();
  regression.runtime().poll();

  // Only the first subproblem sees all of μ⁰. A unit that it leaves at zero stays there.
  const Start start = mu0.at(indices_where(mu0.size(), [&](Index i) {
    return prior.rho[mu0.index[i]] == 0 || (mu0.value[i] > 0 && prior.is_undecided(mu0.index[i]));
  }));
  const Norm norm(regression, settings.unit_free);
  const std::unique_ptr<Net> net = kernel.subproblem(
      prior, norm, start.index, prior.constraint.nearest(structure, guess), settings);
  Coefficients x{start.index, net->solve(thresholds(prior, start.index, start.value))};
  const Vector first_sizes = norm(x.index, x.value);
  const Indices alive = indices_where(
      start.size(), [&](Index i) { return first_sizes[i] > 0 || prior.rho[x.index[i]] == 0; });
  net->restrict_to(alive);
  x = structure.at(x, alive);
  loop.units = x.index, loop.first = structure.nonzeros(x.index, x.value);
  loop.x = loop.mu = Vector::Zero(x.size());
  const Indices columns = structure.columns(x.index);

  for (Index n = 1;; ++n) {
    regression.runtime().count_step();
    const Vector change = x.value - loop.x;
    loop.x = x.value;
    loop.mu += (x.value - loop.mu) / double(n);
    loop.has_stalled = net->has_stalled();

    Iteration now{net->smooth_part(), length(regression, columns, change), 0};
    const Vector sizes = norm(x.index, x.value);
    for (Index i = 0; i < sizes.size(); ++i) {
      if (sizes[i] == 0) continue;
      now.objective += prior.rho[x.index[i]], now.support_size += structure.width(x.index[i]);
    }
    loop.history.push_back(now);

    // In unit scale, ‖x‖ counts a few large units as typical ones, or they would set it.
    const auto is_still = [&] {
      if (settings.tol) return now.step <= *settings.tol;
      if (!settings.unit_free)
        return now.step <= kRelativeTol * length(regression, columns, x.value);
      if (change.norm() > kRelativeTol * x.value.norm()) return false;
      const Scales scales(structure, structure.nonzeros(x.index, x.value));
      return change.norm() <= kRelativeTol * std::sqrt(scales.typical_energy);
    };
    if (n > 1 && is_still()) loop.stop = Stop::kConverged;
    if (watcher && watcher(loop)) loop.stop = Stop::kCallback;
    if (loop.stop != Stop::kMaxIter || n >= settings.max_iter) return;
    regression.runtime().poll();
    x.value = net->solve(thresholds(prior, x.index, norm(x.index, loop.mu)));
  }
}

Indices convex_support(Kernel& kernel, const Prior& prior, Solver solver, Coefficients& first) {
  // Refinement ends what the loop leaves undecided, and on blocks does so far sooner.
  LoopSettings brief;
  brief.solver = solver;
  if (!kernel.regression().structure().is_scalar()) brief.max_iter = 30;
  Loop loop;
  icr_loop(kernel, prior, neutral_start(kernel.regression(), prior), brief, first, {}, loop);
  first = std::move(loop.first);
  return kernel.regression().structure().nonzeros(loop.units, loop.x).index;
}

}  // namespace icrfast
