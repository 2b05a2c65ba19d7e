#include "kernels/block/net.hpp"

#include "kernels/block/bounded_net.hpp"
#include "kernels/block/elastic_net.hpp"
#include "policy.hpp"

namespace icrfast::blocks {

GroupNet::GroupNet(Regression& regression, const Prior& prior, const Norm& norm, Indices candidates,
                   const Coefficients& guess)
    : regression_(regression),
      prior_(prior),
      norm_(norm),
      candidates_(std::move(candidates)),
      x_(guess) {
  work_on(take(candidates_, indices_where(count(candidates_), [&](Index i) {
                 return prior.rho[candidates_[i]] == 0 ||
                        place_if_present(guess.index, candidates_[i]) >= 0;
               })));
}

void GroupNet::work_on(const Indices& units) {
  x_ = {units, regression_.structure().spread(x_, units)};
  if (prior_.constraint.binds()) {
    solver_ = std::make_unique<BoundedNet>(regression_, prior_, norm_, x_);
  } else {
    solver_ = std::make_unique<ElasticNet>(regression_, prior_.lam, norm_, x_);
  }
}

void GroupNet::restrict_to(const Indices& places) {
  candidates_ = take(candidates_, places);
  if (candidates_ != x_.index) work_on(candidates_);
}

// Each round may double the working set.
Vector GroupNet::solve(Vector t) {
  const Structure& structure = regression_.structure();
  while (true) {
    Indices places = x_.index;
    for (Index& unit : places) unit = place_of(candidates_, unit);
    has_stalled_ |= !solver_->solve(take(t, places));
    x_.value = Structure::values_of(solver_->X());
    if (x_.index == candidates_) return x_.value;

    const Vector g = take(regression_.gradient(x_), regression_.places_of(candidates_));
    const Runs runs = structure.value_runs(candidates_);
    const Index limit = std::max(structure.units_in(kFewColumns), count(places));
    const Indices violators = top_indices(t.size(), limit, [&](Index i) {
      if (place_if_present(places, i) >= 0) return 0.0;
      return norm_.pull(candidates_[i], runs.of(g, i), prior_.constraint) / t[i] - 1;
    });
    if (violators.empty()) return structure.spread(x_, candidates_);
    work_on(united(x_.index, take(candidates_, violators)));
  }
}

}  // namespace icrfast::blocks
