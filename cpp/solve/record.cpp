#include "solve/record.hpp"

namespace icrfast {
namespace {

Vector ratios(const Regression& regression, const Model& model, const Loop& loop,
              const Indices& places) {
  const Structure& structure = regression.structure();
  const Norm norm(regression, !model.is_complete());
  const Vector of_units = structure.is_scalar()
                              ? Vector(loop.x.cwiseQuotient(loop.mu))
                              : norm(loop.units, loop.x).cwiseQuotient(norm(loop.units, loop.mu));
  return Vector::NullaryExpr(count(places), [&](Index i) {
    return of_units[place_of(loop.units, structure.unit_of(places[i] / regression.n()))];
  });
}

Vector prices_of(const Regression& regression, const Model& model, const Estimate& estimate) {
  const std::shared_ptr<const Vector> own = model.rho_terms(regression, estimate);
  const Vector& terms = own ? *own : model.given_terms();
  Vector prices = terms.size() > 0 ? terms : Vector::Zero(1);
  prices = (prices.array() + model.rho_offset(estimate)).max(0.0);
  if (prices.minCoeff() == prices.maxCoeff()) prices.conservativeResize(1);
  return prices;
}

}  // namespace

Record report(const Regression& regression, const Model& model, const Loop& loop) {
  const Structure& structure = regression.structure();
  Record record;
  record.x =
      model.constraint(regression).to_caller(regression, structure.nonzeros(loop.units, loop.x));
  record.mu = regression.to_caller(structure.nonzeros(loop.units, loop.mu));
  record.ratio = ratios(regression, model, loop, record.mu.index);
  record.history = loop.history;
  for (Iteration& iteration : record.history) {
    record.objective = iteration.objective = regression.to_caller(iteration.objective);
  }
  record.stop = loop.stop;
  return record;
}

Record report(const Regression& regression, const Model& model, const Recovery& recovery) {
  const Answer& answer = recovery.answer;
  Record record = report(regression, model, recovery.loop);
  record.x = answer.prior.constraint.to_caller(regression, answer.fit.x);
  record.objective = regression.to_caller(answer.fit.objective);
  record.sigma = std::sqrt(answer.estimate.noise) * regression.y_unit() * regression.energy();
  record.relative_lam = answer.estimate.lam;
  record.tilt = answer.estimate.tilt;
  record.kappa = answer.estimate.kappa;
  if (const Strata& strata = model.strata(); !strata.is_empty()) {
    const StratumPriors& learnt = answer.estimate.strata;
    record.strata = {regression,
                     learnt.is_empty() ? strata.learn(regression, answer.fit.x, 0) : learnt,
                     answer.estimate.noise};
  }
  if (regression.structure().is_scalar() && model.strata().is_empty()) {
    record.rho_offset = model.rho_offset(answer.estimate);
  } else {
    record.prices = prices_of(regression, model, answer.estimate);
  }
  record.doubt = recovery.doubt;
  record.route = recovery.stages.names();
  record.start = recovery.start;
  return record;
}

}  // namespace icrfast
