#include "blocks/screen.hpp"

#include "blocks/walk.hpp"
#include "support/doubt.hpp"

namespace icrfast::blocks {
namespace {

// In a round, about kChanceRows q columns pass by chance, and up to kCandidateRows q are tried.
constexpr double kChanceRows = 0.01, kCandidateRows = 0.125;
// The best kFewCandidates are always tried. Others must gain kNearChance of the chance level.
constexpr Index kFewCandidates = 8;
constexpr double kNearChance = 0.7;
// The screen ends when a round adds no more than chance would, or leaves kSlowRound of the RSS, or
// the support's rank passes kScreenedRows q.
constexpr double kSlowRound = 0.8, kScreenedRows = 0.6;

// The χ² with d degrees of freedom that is z standard deviations out (Wilson and Hilferty).
double chi_square_at(double z, double d) {
  const double variance = 2 / (9 * d), root = 1 - variance + z * std::sqrt(variance);
  return d * root * root * root;
}

// What each group must gain, over σ², if the residual amounts to n_signals independent signals.
Vector chance_levels(const Problem& problem, const Model& model, double n_signals) {
  const Structure& structure = problem.structure();
  const double few = double(structure.groups_in(1 + Index(kChanceRows * problem.n_rows())));
  const double t = std::max(std::log(double(structure.n_groups()) / few), 2.0);
  const double z = std::sqrt(2 * t - std::log(12.57 * t));  // A normal tail of exp(-t), roughly.
  return Vector::NullaryExpr(structure.n_groups(), [&](Index g) {
    if (!std::isfinite(model.odds()[g])) return std::max(model.odds()[g], 0.0);
    return double(problem.n()) / n_signals *
           chi_square_at(z, n_signals * double(structure.width(g)));
  });
}

// Adds and drops among the candidates, at levels that fall with the residual.
Indices select(Problem& problem, const Fit& fit, const Indices& candidates, const Vector& levels,
               const Vector& floor) {
  Pool pool(problem, united(candidates, fit.groups));
  pool.load(all_indices(pool.size()));
  Walk walk(Tableau(pool, Vector::Zero(pool.runs().total()), pool.slots_of(fit.groups)), {});
  for (double noise = kInfinity;;) {
    const Tableau& tableau = walk.tableau();
    const double lower = problem.noise(std::max(tableau.loss(), kLeastGramRss), tableau.rank());
    if (!(lower < noise) || double(tableau.rank()) > kScreenedRows * problem.n_rows())
      return tableau.support();
    noise = lower;
    walk.set_rho((noise * take(levels, pool.groups())).cwiseMax(take(floor, pool.groups())));
    walk.add_and_drop();
  }
}

}  // namespace

Indices screen(Problem& problem, const Model& model) {
  const Index n_groups = problem.n_groups();
  const Vector floor = model.is_complete() ? model.prior(problem, {}).rho : Vector::Zero(n_groups);
  const Index n_candidates = std::max(
      kFewCandidates, problem.structure().groups_in(1 + Index(kCandidateRows * problem.n_rows())));
  Fit fit = least_squares(
      problem, indices_where(n_groups, [&](Index g) { return model.odds()[g] == -kInfinity; }));
  const Fit forced = fit;
  const double n_signals = effective_signals(problem.Y());
  Indices best = fit.groups;
  double most = 0;
  while (fit.rss > kLeastGramRss && double(fit.rank) <= kScreenedRows * problem.n_rows()) {
    const Vector levels = chance_levels(problem, model, effective_signals(problem.residual(fit)));
    problem.renew_guide(fit);
    Vector gains = model.gains(PerColumn::constant(0), problem.guide(), problem.runtime());
    for (const Index g : fit.groups) gains[g] = 0;
    gains.array() /= problem.noise(fit.rss, fit.rank) * levels.array();
    Indices candidates = top_indices(n_groups, n_candidates, [&](Index g) { return gains[g]; });
    while (count(candidates) > kFewCandidates && gains[candidates.back()] < kNearChance)
      candidates.pop_back();

    const double before = fit.rss;
    fit = least_squares(problem, select(problem, fit, candidates, levels, floor));
    const double surplus = surprise(std::max(fit.rss, kLeastRss) / forced.rss,
                                    n_signals * double(fit.rank - forced.rank),
                                    n_signals * (problem.n_rows() - double(forced.rank))) -
                           2 * log_choose(n_groups, count(fit.groups) - count(forced.groups));
    if (surplus > most) {
      best = fit.groups, most = surplus;
    } else if (most > 0) {
      break;
    }
    if (fit.rss > kSlowRound * before) break;
  }
  return best;
}

}  // namespace icrfast::blocks
