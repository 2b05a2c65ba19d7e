#include "blocks/route.hpp"

#include "blocks/doubt.hpp"
#include "blocks/screen.hpp"

namespace icrfast::blocks {
namespace {

// Passing first holds a prior of many non-zeros and little noise. If that leaves doubt, it runs
// again and learns the prior from the start.
constexpr Plan kPlans[] = {{0.5, 1e-3, 25, 60, true}, {0.3, 0.25, 0, 60, true}};
// look_ahead forces this many members out, and as many outsiders in, one at a time.
constexpr Index kLookAhead = 6;
// It is skipped if pool size × support size, the number of swaps to price, exceeds this.
constexpr double kLookAheadWork = 1e5;

// Kicks the cheapest groups in or out. No single move dislodges a group that lies between two true
// ones, or two wrong groups that fit only together.
Answer look_ahead(Refiner& refiner, Answer answer) {
  Walk walk = refiner.walk_from(answer.prior, answer.fit);
  const Pool& pool = walk.tableau().pool();
  if (double(pool.size() * count(answer.fit.groups)) > kLookAheadWork) return answer;
  const auto cheapest = [&](bool of_members) {
    return top_indices(pool.size(), kLookAhead, [&](Index slot) {
      const bool is_open =
          answer.prior.rho[pool.groups()[slot]] > 0 && walk.tableau().has(slot) == of_members;
      return is_open ? 1 / std::max(walk.price(slot), kLeastRss) : 0;
    });
  };
  // A tableau's f drifts once y is fitted exactly, so a fresh fit confirms each round.
  Fit lowest = answer.fit;
  while (true) {
    for (const Index slot : united(cheapest(true), cheapest(false))) walk.kick({slot});
    if (walk.tableau().support() == lowest.groups) break;
    Fit next = fit_support(refiner.problem(), answer.prior, walk.tableau().support());
    if (!(next.objective < lowest.objective)) break;
    lowest = std::move(next);
  }
  if (lowest.groups == answer.fit.groups) return answer;
  Answer other = refiner.settle(lowest.groups);
  return other.score < answer.score ? other : answer;
}

Answer find_lead(Refiner& refiner, Route& route) {
  Problem& problem = refiner.problem();
  const auto is_plain = [&](const Answer& answer) {
    return evidence(problem, answer.prior, answer.fit) >= kPlainEvidence;
  };
  route.pass("screen");
  Answer best = refiner.settle(screen(problem, refiner.model()));
  bool is_in_doubt = !is_plain(best);
  Random random(0, 0);
  for (const Plan& plan : kPlans) {
    if (!is_in_doubt) break;
    route.pass("ep");
    Answer other = infer_support(refiner, plan, random);
    if (!(other.score < best.score)) continue;
    best = std::move(other);
    is_in_doubt = !is_plain(best);
  }
  if (!is_in_doubt && !best.has_stand_ins) return best;
  route.pass("kick");
  return look_ahead(refiner, std::move(best));
}

// ‖μ⁰‖: the caller's, or else where each of the lead's groups would end by itself.
Start start(Refiner& refiner, const Norm& norm, const Settings& settings, const Answer& lead) {
  Problem& problem = refiner.problem();
  const Structure& structure = problem.structure();
  if (settings.init != Init::kAuto) {
    const Array norms = problem.regression().dictionary().norms();
    Matrix mu = problem.B().array().colwise() * norms.square();
    if (settings.init == Init::kVector) {
      mu =
          Matrix::Map(settings.mu0.data(), problem.n(), problem.p()).transpose().array().colwise() *
          norms / problem.y_unit();
    }
    const Indices all = all_indices(problem.n_groups());
    return {all, norm({all, take_rows(mu, structure.order())})};
  }
  const Indices& support = lead.fit.groups;
  Start mu0{united(support, lead.prior.free_groups()), {}};
  mu0.value.setZero(count(mu0.index));
  Pool pool(problem, support);
  const Tableau tableau(pool, take(lead.prior.lam, pool.columns()), all_indices(pool.size()));
  const Vector sizes = norm(lead.fit);
  for (Index i = 0; i < count(support); ++i) {
    mu0.value[place_of(mu0.index, support[i])] =
        sizes[i] * final_share(tableau.worth(i).gain, lead.prior.rho[support[i]]);
  }
  return mu0;
}

}  // namespace

// It learns σ and the slab even if they were given, since f may be meant for other ones.
Answer infer_support(Refiner& refiner, const Plan& plan, Random& random) {
  Problem& problem = refiner.problem();
  Vector odds = refiner.model().odds();
  const auto is_open = odds.array().isFinite();
  if (is_open.any()) odds.array() -= is_open.select(odds, 0).sum() / double(is_open.count());
  const Array inclusion =
      pass_messages(problem, Hierarchy(problem, Given{}, odds), plan, random).inclusion;
  const Index limit = problem.structure().groups_in(problem.q());
  return refiner.settle(sorted_unique(
      top_indices(inclusion.size(), limit, [&](Index g) { return inclusion[g] - 0.5; })));
}

Recovery recover(Refiner& refiner, const Settings& settings, const Watcher& watcher) {
  Problem& problem = refiner.problem();
  const Model& model = refiner.model();
  Route route;
  const bool has_lead = !model.is_complete() || settings.init == Init::kAuto;
  const Answer lead =
      has_lead ? find_lead(refiner, route) : Answer{{}, model.prior(problem, {}), {}};

  route.pass("icr");
  const Norm norm(problem, !model.is_complete());
  const Blocks guess = settings.init == Init::kAuto ? Blocks(lead.fit) : Blocks();
  Loop loop = icr_loop(problem, lead.prior, norm, start(refiner, norm, settings, lead),
                       settings.loop, guess, watcher);
  if (loop.has_stalled) route.pass("stalled");
  Answer answer = lead;
  answer.fit = evaluate(problem, lead.prior, loop.x);

  if (settings.refine && loop.stop != Stop::kCallback) {
    route.pass("refine");
    const Indices found = answer.fit.groups;
    if (!has_lead || united(found, lead.fit.groups) != lead.fit.groups)
      answer = refiner.refine(lead.estimate, lead.prior, found);
    if (has_lead && (united(found, lead.fit.groups) == lead.fit.groups ||
                     lead.fit.objective <= answer.fit.objective))
      answer = lead;
  } else if (loop.has_stalled && loop.stop == Stop::kConverged) {
    loop.stop = Stop::kStalled;
  }
  const double found = evidence(problem, answer.prior, answer.fit);
  return {std::move(answer), std::move(loop), found, route};
}

Record report(const Problem& problem, const Norm& norm, const Loop& loop) {
  const Blocks mu{loop.x.groups, loop.mu};
  const Vector ratios = norm(loop.x).cwiseQuotient(norm(mu));
  const Indices columns = problem.structure().columns(mu.groups);
  const Runs runs = problem.structure().runs(mu.groups);
  Vector of_columns(problem.p());
  for (Index i = 0; i < runs.size(); ++i) {
    for (Index row = runs.first(i); row < runs.first(i + 1); ++row)
      of_columns[columns[row]] = ratios[i];
  }
  Record record;
  record.x = problem.to_caller(loop.x);
  record.mu = problem.to_caller(mu);
  record.ratio = Vector::NullaryExpr(
      record.mu.size(), [&](Index i) { return of_columns[record.mu.index[i] / problem.n()]; });
  record_history(record, problem, loop);
  return record;
}

Record report(const Problem& problem, const Model& model, const Recovery& recovery) {
  const Answer& answer = recovery.answer;
  Record record = report(problem, Norm(problem, !model.is_complete()), recovery.loop);
  record.x = problem.to_caller(answer.fit);
  record_outcome(record, problem, recovery, answer.has_rival);
  return record;
}

}  // namespace icrfast::blocks
