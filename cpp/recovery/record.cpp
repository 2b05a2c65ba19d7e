#include "recovery/record.hpp"

namespace icrfast {

Record report(const Regression& regression, Constraint constraint, const Loop& loop) {
  const Indices used = indices_where(loop.mu.size(), [&](Index i) { return loop.mu[i] != 0; });
  const Vector mu = take(loop.mu, used);
  Record record;
  record.x = constraint.to_caller(regression, nonzeros(loop.columns, loop.x));
  record.mu = regression.to_caller({take(loop.columns, used), mu});
  record.ratio = take(loop.x, used).cwiseQuotient(mu);
  record.history = loop.history;
  for (Iteration& iteration : record.history) {
    iteration.objective = regression.to_caller(iteration.objective);
  }
  record.objective = record.history.back().objective;
  record.stop = loop.stop;
  return record;
}

Record report(const Regression& regression, const Model& model, const Recovery& recovery) {
  const Answer& answer = recovery.answer;
  Record record = report(regression, answer.prior.constraint, recovery.loop);
  record.x = answer.prior.constraint.to_caller(regression, answer.fit.x);
  record.objective = regression.to_caller(answer.fit.objective);
  record.sigma = std::sqrt(answer.estimate.noise) * regression.y_unit() * regression.energy();
  record.relative_lam = answer.estimate.lam;
  record.kappa = answer.estimate.kappa;
  record.rho_offset = model.rho_offset(answer.estimate);
  record.is_doubtful = recovery.evidence < kPlainEvidence || answer.fit.has_rival;
  record.route = recovery.route.names();
  record.start = recovery.start;
  return record;
}

}  // namespace icrfast
