#include "recovery/record.hpp"

namespace icrfast {

Record report(const Regression& regression, Constraint constraint, const Loop& loop) {
  const Indices used = indices_where(loop.mu.size(), [&](Index i) { return loop.mu[i] != 0; });
  const Vector mu = take(loop.mu, used);
  Record record;
  record.x = constraint.to_caller(regression, nonzeros(loop.columns, loop.x));
  record.mu = regression.to_caller({take(loop.columns, used), mu});
  record.ratio = take(loop.x, used).cwiseQuotient(mu);
  record_history(record, regression, loop);
  return record;
}

Record report(const Regression& regression, const Model& model, const Recovery& recovery) {
  const Answer& answer = recovery.answer;
  Record record = report(regression, answer.prior.constraint, recovery.loop);
  record.x = answer.prior.constraint.to_caller(regression, answer.fit.x);
  record.rho_offset = model.rho_offset(answer.estimate);
  record_outcome(record, regression, recovery, answer.fit.has_rival);
  return record;
}

}  // namespace icrfast
