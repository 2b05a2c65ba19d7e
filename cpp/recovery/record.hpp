// What a call reports for one signal, in the caller's units.
#pragma once

#include "recovery/route.hpp"

namespace icrfast {

struct Record {
  Coefficients x;
  double objective = 0;
  Coefficients mu;  // of the ICR loop
  Vector ratio;     // xⁿ / μⁿ, where mu is not zero
  std::vector<Iteration> history;
  Stop stop = Stop::kConverged;
  // The estimates, if the model needed any. λ_j is relative_lam ‖a_j‖².
  double sigma = 0, relative_lam = 0, kappa = 0;
  double rho_offset = 0;  // as in Model
  bool is_doubtful = false;
  std::string route, start;
};

// The parts of a report that columns and blocks share. `units` is a Regression or a block Problem.
template <class Units, class AnyLoop>
void record_history(Record& record, const Units& units, const AnyLoop& loop) {
  record.history = loop.history;
  for (Iteration& iteration : record.history) {
    iteration.objective = units.to_caller(iteration.objective);
  }
  record.objective = record.history.back().objective;
  record.stop = loop.stop;
}

template <class Units, class AnyRecovery>
void record_outcome(Record& record, const Units& units, const AnyRecovery& recovery,
                    bool has_rival) {
  const Estimate& estimate = recovery.answer.estimate;
  record.objective = units.to_caller(recovery.answer.fit.objective);
  record.sigma = std::sqrt(estimate.noise) * units.y_unit() * units.energy();
  record.relative_lam = estimate.lam;
  record.kappa = estimate.kappa;
  record.is_doubtful = recovery.evidence < kPlainEvidence || has_rival;
  record.route = recovery.route.names();
  record.start = recovery.start;
}

// The loop's current iterate.
Record report(const Regression& regression, Constraint constraint, const Loop& loop);
Record report(const Regression& regression, const Model& model, const Recovery& recovery);

}  // namespace icrfast
