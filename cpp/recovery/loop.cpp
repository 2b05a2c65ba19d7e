#include "recovery/loop.hpp"

namespace icrfast {
namespace {

// t_j = ρ_j / (2 |μ_j|), and 0 for a free column whatever its μ.
Vector thresholds(const Prior& prior, const Indices& columns, const Vector& mu) {
  const Vector rho = take(prior.rho, columns);
  return (rho.array() == 0).select(0, rho.array() / (2 * mu.array().abs()));
}

// ‖x‖ in the caller's units.
double length(const Regression& regression, const Indices& columns, const Vector& x) {
  const Vector scaled = x.cwiseProduct(take(regression.dictionary().scales(), columns));
  return safe_norm(scaled) * regression.y_unit();
}

}  // namespace

Coefficients auto_start(const Prior& prior, Indices columns) {
  Vector mu = kStartScale *
              (take(prior.rho, columns).array() / (1 + take(prior.lam, columns).array())).sqrt();
  return {std::move(columns), std::move(mu)};
}

Coefficients start_near(const Coefficients& x, const Prior& prior, Index p) {
  Coefficients mu0{united(x.index, free_columns(prior, p)), {}};
  mu0.value.setZero(count(mu0.index));
  for (Index i = 0; i < x.size(); ++i) {
    mu0.value[place_of(mu0.index, x.index[i])] =
        std::abs(x.value[i]) * final_share(square(x.value[i]), prior.rho[x.index[i]]);
  }
  return mu0;
}

Loop icr_loop(Regression& regression, const Prior& prior, Coefficients mu0,
              const LoopSettings& settings, const Coefficients& guess, const Watcher& watcher) {
  regression.runtime().poll();
  ElasticNet net(regression, prior.lam, prior.constraint, settings.solver, std::move(mu0.index));
  if (guess.size() > 0) net.start_from(guess);
  return icr_loop(regression, prior, net, mu0.value, settings, watcher);
}

Loop icr_loop(Regression& regression, const Prior& prior, Net& net, const Vector& mu0,
              const LoopSettings& settings, const Watcher& watcher) {
  Vector x = net.solve(thresholds(prior, net.candidates(), mu0));

  const Indices alive = indices_where(
      x.size(), [&](Index i) { return x[i] != 0 || prior.rho[net.candidates()[i]] == 0; });
  net.restrict_to(alive);
  x = take(x, alive);
  Loop loop;
  loop.columns = net.candidates();
  loop.first = nonzeros(loop.columns, x);
  loop.x = loop.mu = Vector::Zero(x.size());
  const Vector rho = take(prior.rho, loop.columns);

  for (Index n = 1;; ++n) {
    regression.runtime().count_step();
    const Vector change = x - loop.x;
    loop.x = x;
    loop.has_stalled = net.has_stalled();
    loop.mu += (x - loop.mu) / double(n);
    const double step = length(regression, loop.columns, change);
    const auto active = x.array() != 0;
    loop.history.push_back({net.smooth_part() + active.select(rho, 0).sum(), step, active.count()});

    if (n > 1 &&
        settings.is_still(step, length(regression, loop.columns, x), change.norm(), x.norm()))
      loop.stop = Stop::kConverged;
    if (watcher && watcher(loop)) loop.stop = Stop::kCallback;
    if (loop.stop != Stop::kMaxIter || n >= settings.max_iter) return loop;

    regression.runtime().poll();
    x = net.solve(thresholds(prior, loop.columns, loop.mu));
  }
}

}  // namespace icrfast
