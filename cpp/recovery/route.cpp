#include "recovery/route.hpp"

#include "support/doubt.hpp"

namespace icrfast {
namespace {

// μ⁰: the paper's or the caller's if asked for, else near the lead, and auto_start without one.
Coefficients start(const Regression& regression, const Prior& prior, const Settings& settings,
                   const std::optional<Lead>& lead) {
  const Index p = regression.p();
  const auto norms = regression.dictionary().norms().array();
  if (settings.init == Init::kPaper) {
    return {all_indices(p), regression.b().array() * norms * norms};
  }
  if (settings.init == Init::kVector) {
    return {all_indices(p), settings.mu0.array() * norms / regression.y_unit()};
  }
  return lead ? start_near(lead->answer.fit.x, prior, p) : auto_start(prior, all_indices(p));
}

// The loop's iterate or the lead, whichever has the lower f once it is refined.
Fit refined(Refiner& refiner, const Prior& prior, Fit iterate, const std::optional<Lead>& lead) {
  const Fit* rival = lead && lead->is_refined ? &lead->answer.fit : nullptr;
  if (rival && rival->objective <= iterate.objective &&
      united(rival->support(), iterate.support()) == rival->support()) {
    return *rival;
  }
  // A refit that only ties is still preferred: it has none of the loop's shrinkage.
  Fit best = refiner.refine(prior, iterate.support());
  if (!(best.objective <= iterate.objective)) best = std::move(iterate);
  return rival && rival->objective < best.objective ? *rival : best;
}

}  // namespace

Recovery recover(Scout& scout, const Settings& settings, const Watcher& watcher) {
  Regression& regression = scout.regression();
  const Model& model = scout.model();
  Route& route = scout.route();

  std::optional<Lead> lead;
  if (!model.is_complete() || (settings.init == Init::kAuto && !scout.prefers_all_columns())) {
    lead = scout.find_lead();
  }
  Answer answer = lead ? lead->answer : Answer{{}, model.prior(regression, {}), {}};
  const Prior prior = answer.prior;

  route.pass("icr");
  Loop loop = icr_loop(regression, prior, start(regression, prior, settings, lead), settings.loop,
                       {}, watcher);
  if (loop.has_stalled) route.pass("stalled");
  answer.fit = evaluate(regression, prior, nonzeros(loop.columns, loop.x));

  const bool refines = settings.refine && loop.stop != Stop::kCallback;
  if (refines) {
    route.pass("refine");
    answer.fit = refined(scout.refiner(), prior, std::move(answer.fit), lead);
  } else if (loop.has_stalled && loop.stop == Stop::kConverged) {
    loop.stop = Stop::kStalled;
  }
  if (model.is_complete()) answer.score = answer.fit.objective;
  if (refines && !(lead && lead->is_refined)) {
    lead = scout.second_opinion(answer);
    answer = lead->answer;
  }
  const double found =
      lead && lead->is_plain() ? lead->evidence : evidence(regression, prior, answer.fit.x);
  if (scout.refiner().has_stalled()) route.pass("stalled");
  return {std::move(answer), std::move(loop), found, route};
}

}  // namespace icrfast
