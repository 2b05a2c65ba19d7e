#include "solve/proposals.hpp"

#include "data/likeness.hpp"
#include "data/rank.hpp"
#include "infer/pooling.hpp"
#include "kernels/screen.hpp"
#include "model/ridge.hpp"
#include "solve/loop.hpp"

namespace icrfast {
namespace {

// The chains soon forget a start of so few units, whatever is wrong with it.
constexpr Index kSmallStart = 8;

// Whether `larger` only adds units that chance explains to an answer that hides no crowd. Fitting
// the noise lowers the score by less than 1 for each observation.
bool is_padding_of(const Regression& regression, const Incumbent& answer, const Incumbent& larger) {
  return answer.significance.holds() && answer.residual != Residual::kCrowded &&
         larger.significance.size <= answer.significance.size &&
         answer.score - larger.score < regression.n_observations() * double(regression.n());
}

// Whether the pooled x predicts its held-out rows clearly better than this fit would. By
// generalised cross-validation, where choosing a member costs two more degrees of freedom.
bool predicts_better(Regression& regression, const Pooled& pooled, const Fit& fit) {
  const double q = regression.n_observations(), k = double(fit.rank);
  const double seen = take(regression.residual(fit.x), pooled.held).array().square().mean();
  return pooled.error * (q - k) * std::max(q - 3 * k, 1.0) < kClearlyLess * seen * square(q);
}

}  // namespace

Incumbent judge(Kernel& kernel, Answer answer) {
  Significance significance = assess(kernel, answer.prior, answer.fit);
  const bool is_testable = significance.holds() && significance.value < kInfinity;
  const Residual residual = is_testable
                                ? test_residual(kernel, answer.prior, answer.fit, significance)
                                : Residual::kNoise;
  return {std::move(answer), std::move(significance), residual};
}

// Under a tall A, a fit on all columns leaves only noise, however dense the signal is.
bool Proposals::needs_all_columns() const {
  if (double(regression_.p()) >= regression_.n_observations() || !is_cheap(regression_))
    return false;
  return regression_.p() <= kFewColumns || uses_many_columns(best->fit) ||
         (!regression_.is_coherent() && !may_stop(*best));
}

bool Proposals::is_crowded(Index rank) const {
  return !model_.is_complete() && regression_.is_local() && fills_its_space(regression_, rank);
}

// THE STAGES THAT PROPOSE

// A start that is not significant on this y is dropped, since it could take long to refine.
bool Proposals::try_warm_start(const Coefficients& warm) {
  const Index rank = count(regression_.structure().columns(warm.index));
  if (double(rank) >= regression_.n_observations()) return false;
  // Part of a picture would pass for a sparse x.
  if (!model_.is_complete() && (pools_first(regression_.dictionary()) || is_crowded(rank)))
    return false;
  kernel_.expect(warm);
  const Prior prior = nominal_prior(regression_, model_);
  const Fit fit = kernel_.least_squares(warm.index);
  if (!assess(kernel_, prior, fit).holds()) return false;
  if (!regression_.goes_by_products()) kernel_.gradient(fit);
  propose(warm.index, "warm-start");
  if (best->residual == Residual::kUntested) look_further(*best);
  return is_significant() && best->residual <= Residual::kUntested;
}

bool Proposals::try_pursuit() {
  if (!is_small(regression_) || !model_.given().bounds.is_simple() || !model_.strata().is_empty())
    return false;
  if (prefers_all_columns(regression_) && (model_.is_complete() || !model_.has_level()))
    return false;
  SmallKernel small(regression_, model_);
  const Fit screened = small.screen(nominal_prior(regression_, model_));
  if (small.has_stalled()) return false;
  Incumbent found = judge(small, alternate(small, screened.support(), 0));
  if (small.has_stalled() || !is_easy(small, found)) return false;
  stages_.add("pursuit");
  return best = std::move(found), true;
}

// Among alike columns single moves fall short. That does not matter if little is left above a given
// σ, and the signal is too faint to tell them apart.
bool Proposals::is_easy(SmallKernel& kernel, const Incumbent& found) const {
  const Fit& fit = found.fit;
  const bool is_complete = model_.is_complete();
  const double noise = found.estimate.noise * double(regression_.q());
  if (!is_complete && model_.has_level() && kFaintSignal * noise > 1 && fit.rss < 3 * noise)
    return true;
  if (prefers_all_columns(regression_) || kernel.has_shaky_outsiders() || !may_stop(found))
    return false;
  if (!is_complete && (found.significance.value < kBeyondChance || uses_many_columns(fit) ||
                       hints_at_low_rank(regression_))) {
    return false;
  }
  return !PairMoves(regression_).are_called_for(kernel.gradient(fit), fit.rss);
}

// Near copies get sampled. If A is also tall, no answer is hidden from the chains' single moves.
bool Proposals::try_quick_start() {
  if (double(regression_.p()) >= regression_.n_observations() || regression_.goes_by_products() ||
      !has_near_copies(regression_, regression_.B().rowwise().norm(), kFewProbes, false))
    return false;
  const Indices free = free_units(nominal_prior(regression_, model_), regression_.n_units());
  offer(united(screen().fit.support(), free));
  if (count(best->fit.support()) > kSmallStart) best.reset();
  return best.has_value();
}

// It runs without A's strong directions, if it has any.
Incumbent Proposals::screen() {
  const Prior prior = nominal_prior(regression_, model_);
  Regression* projected = prefers_all_columns(regression_) ? nullptr : proposer_.for_screen();
  if (projected) stages_.add("projection");
  stages_.add("screen");
  Fit fit;
  if (projected) {
    fit = make_kernel(*projected, model_)
              ->screen(prior.with_rho_times(1 / square(projected->y_unit())));
    fit = evaluate(regression_.structure(), prior, projected->to_caller(fit.x),
                   projected->to_caller(fit.rss));
  } else {
    fit = kernel_.screen(prior);
  }
  Incumbent screened{{{}, prior, std::move(fit)}, {}, Residual::kNoise, false};
  // On a small or coherent A, refinement follows whatever the tests say, unless all is given.
  if ((model_.is_complete() || !refines_screen()) && !is_exhausted(screened)) {
    screened.significance = assess(kernel_, prior, screened.fit);
    if (model_.is_complete() && screened.significance.holds()) {
      screened.residual = test_residual(kernel_, prior, screened.fit, screened.significance);
    }
  }
  return screened;
}

// A picture has no support to search for, so it keeps the pooled x and σ. A refit would undo the
// shrinkage that keeps its noise out, and a σ from its residual would include all that it omits.
void Proposals::pool(const Fit* rival) {
  stages_.add("pooling");
  const Pooled pooled = pool_weights(regression_, model_, {}, false);
  const Coefficients x = regression_.nonzeros_of(pooled.x);
  if (!rival) kernel_.reach(x);
  if (!pooled.is_finished) throw DeadlinePassed();
  if (pooled.is_sparse || model_.is_complete()) {
    const Coefficients clear = pooled.over(regression_, pooled.chance(regression_));
    kernel_.expect(clear);
    propose(clear.index);
    if (rival || model_.is_complete() || is_significant()) return;
  } else if (rival && !predicts_better(regression_, pooled, *rival)) {
    return;
  }

  Fit fit = evaluate(regression_.structure(), Prior::least_squares(), x, 1);
  fit.rss = pooled.noise / regression_.noise(1, fit.rank);
  const bool may_tilt = !model_.has_lam() && model_.strata().is_empty() && x.size() > 0;
  const Estimate estimate =
      estimate_from(regression_, model_, fit, may_tilt ? likeliest_power(regression_, x) : 0);
  const Prior prior = model_.prior(regression_, estimate);
  best = {{estimate, prior, evaluate(regression_, prior, x)}, {}, Residual::kNoise, true, true};
}

// A failed answer can be too small to learn from, so the first κ come from Aᵀy.
void Proposals::follow_strata() {
  if (best->estimate.strata.is_empty() || model_.has_kappa()) return;
  if (best->is_pooled || !passes_messages(regression_)) return;
  for (int turn = 0; turn < kMostTurns && !is_significant(); ++turn) {
    const Model informed = model_.with_kappa(turn == 0 ? model_.strata().guess_kappas(regression_)
                                                       : model_.kappas(best->estimate));
    Proposer proposer(regression_, informed);
    const double before = best->score;
    pass_messages(proposer);
    if (turn > 0 && !(best->score < before - kWorthOfHolding)) return;
  }
}

void Proposals::look_further(Incumbent from) {
  if (!passes_messages(regression_)) return;
  // Without its strong directions, A may be incoherent enough to test the residual by.
  const bool may_test = best && best->residual == Residual::kUntested && !proposer_.is_coherent();
  if (Regression* projected = may_test ? proposer_.for_screen() : nullptr) {
    const std::unique_ptr<Kernel> kernel = make_kernel(*projected, model_);
    const Fit fit = kernel->least_squares(best->fit.support());
    if (test_residual(*kernel, best->prior, fit, best->significance) == Residual::kNoise)
      best->residual = Residual::kNoise;
  }
  while (!(best && may_stop(*best))) {
    // On alike columns or in a large support, a sure unit may only stand in for others.
    const Indices& sure = from.significance.sure;
    const bool may_mislead = regression_.is_coherent() || is_large(regression_, from.fit.rank);
    if (sure.empty() || (may_mislead && !from.significance.holds())) {
      pass_messages(proposer_);
    } else {
      Proposer rest(regression_, model_, from.fit.x, sure);
      pass_messages(rest);
    }
    if (!is_significant() || count(best->significance.sure) <= count(sure)) break;
    from = *best;
  }
}

// The runs go from cheap to dear, and end once one makes the incumbent significant, or adds to
// its sure units. An untested residual gets them only if a run that learns sees a crowd in it.
void Proposals::pass_messages(Proposer& proposer) {
  const bool was_significant = is_significant();
  const bool is_untested = was_significant && best->residual == Residual::kUntested;
  if (has_seen_all_columns(regression_) || (is_untested && !affords_a_look(regression_))) return;
  if (proposer.prepare()) stages_.add("projection");
  const Index n_sure = was_significant ? count(best->significance.sure) : -1;
  const auto has_advanced = [&] {
    return may_stop(*best) || (is_significant() && count(best->significance.sure) > n_sure);
  };
  Random random(0, 0);
  std::optional<Engine> unsuited;
  const auto run = [&](Engine engine, const Trial& trial) -> std::optional<Proposal> {
    if (engine == unsuited) return std::nullopt;
    stages_.add(name_of(engine));
    Proposal proposal = proposer.run(engine, trial, random);
    if (!proposal.has_diverged) return proposal;
    unsuited = engine;
    return std::nullopt;
  };

  if (is_untested) {
    bool sees_crowd = false;
    for (const auto& [engine, trial] : proposer.runs()) {
      const std::optional<Proposal> seen = run(engine, Trial());
      if (!seen) continue;
      const Index n_new =
          count(regression_.structure().columns(without(seen->support, best->fit.support())));
      if (n_new > 0 && is_promising(seen->support)) propose(seen->support);
      sees_crowd = is_crowd(regression_, n_new, seen->unexplained);
      if (!sees_crowd || is_wide(regression_) || has_advanced()) break;
      sees_crowd = false, unsuited = engine;  // EP can tell, if it is affordable.
    }
    if (has_advanced() || !sees_crowd) return;
  }
  for (const auto& [engine, trial] : proposer.runs()) {
    const std::optional<Proposal> proposal = run(engine, trial);
    if (!proposal) continue;
    if (!is_untested || is_promising(proposal->support)) propose(proposal->support);
    if (has_advanced()) return;
  }
}

// On a residual that is only noise, a run that learns takes the noise for a dense signal. Refining
// that would take long, so it must lower σ far, or have more units that beat chance.
bool Proposals::is_promising(const Indices& support) {
  if (count(support) >= regression_.structure().units_in(regression_.q() * 3 / 4)) return false;
  const Fit fit = kernel_.least_squares(support);
  const double noise = regression_.noise(best->fit.rss, best->fit.rank);
  return regression_.noise(fit.rss, fit.rank) < kLoweredNoise * noise ||
         assess(kernel_, best->prior, fit).size > best->significance.size;
}

// Signal that the incumbent has missed is taken for noise, and the higher σ then keeps it out.
// So look again at a lower σ while that helps: by ICR, or else from the incumbent.
void Proposals::lower_noise() {
  Coefficients first;
  for (bool has_won = true; has_won && best->fit.rss > kLeastRss;) {
    Estimate estimate = best->estimate;
    estimate.noise *= kLoweredNoise, estimate.lam *= kLoweredNoise;
    const Prior prior = model_.prior(regression_, estimate);
    Indices support = best->fit.support();
    if (prefers_all_columns(regression_)) {
      support = convex_support(kernel_, prior, Solver::kCoordinateDescent, first);
    }
    stages_.add("lower-noise");
    const double before = best->score;
    has_won =
        offer(kernel_.refine(prior, support, Moves::kSingles).support()) && best->score < before;
  }
}

// The slab stays free of units unless the score is decisively against that.
void Proposals::try_tilts() {
  if (model_.has_lam() || !model_.strata().is_empty() || !hints_at_tilt(regression_, best->fit.x))
    return;
  const Incumbent untilted = *best;
  Answer tilted = untilted;
  for (const double power : kPowers) {
    Answer next = alternate(kernel_, tilted.fit.support(), power);
    if (next.score < tilted.score - kWorthOfHolding) tilted = std::move(next);
    if (tilted.estimate.tilt.power == 0) return;
  }
  if (!(tilted.score < untilted.score - kDecisiveScore)) return;
  stages_.add("own-units");
  power_ = tilted.estimate.tilt.power;
  best = judge(kernel_, std::move(tilted));
}

bool Proposals::may_be_dense() const {
  if (!passes_messages(regression_)) return false;
  if (!is_significant()) return affords_eigenvalues(regression_);
  if (is_cheap(regression_)) return !best->is_clear() || uses_many_columns(best->fit);
  return !best->is_clear() && regression_.is_coherent() && best->significance.value < kBeyondChance;
}

// Where ridge wins, the few units that were picked stand for many, and luck has inflated them. So λ
// and κ go halfway toward the ridge's, in their logs.
void Proposals::consult_ridge() {
  if (!admits_ridge(model_, regression_) || !may_be_dense()) return;
  const Ridge ridge = fit_ridge(regression_, model_, power_);
  const double gain = best->score - ridge.score;
  if (!is_significant() && model_.strata().is_empty() && gain > 0 && best->fit.x.size() > 0) {
    stages_.add("hedge");
    Estimate estimate = best->estimate;
    const double lam = ridge.lam / ridge.tilt.scale(estimate.tilt.reference);
    estimate.lam = std::clamp(std::sqrt(estimate.lam * lam), std::min(estimate.lam, 1.0), 1.0);
    estimate.kappa = std::min(std::sqrt(estimate.kappa), std::max(estimate.kappa, 0.5));
    const Prior prior = model_.prior(regression_, estimate);
    Fit fit = kernel_.refine(prior, best->fit.support());
    best = {{estimate, prior, std::move(fit), best->score}, best->significance};
  }
  best->ridge_gain = gain;
}

// THE SCORE DECIDES

void Proposals::propose(const Indices& support, const char* stage) {
  if (stage) stages_.add(stage);
  const Indices free = free_units(nominal_prior(regression_, model_), regression_.n_units());
  if (!offer(united(support, free))) return;
  const double rss = best->fit.rss;
  const bool is_sure =
      best->significance.value >= kBeyondChance && !(rss > kLeastRss && rss < kShakyPivot);
  if (!model_.is_complete() && is_cheap(regression_) && regression_.structure().is_scalar() &&
      (!is_sure || prefers_all_columns(regression_))) {
    lower_noise();
  }
}

// Returns whether the support won.
bool Proposals::offer(const Indices& support) {
  if (best && best->is_refined && support == best->fit.support()) return false;
  Answer answer = alternate(kernel_, support, power_);
  const double margin = kLeastProgress * std::abs(answer.score);
  if (best && !(answer.score + margin < best->score)) return false;
  Incumbent next = judge(kernel_, std::move(answer));
  if (!model_.is_complete() && !next.significance.holds()) {
    if (best && is_padding_of(regression_, *best, next)) return false;
    // Units that fit the noise lower σ, and so keep each other in. So try the sure ones alone.
    if (const Significance& found = next.significance;
        found.size > 0 && count(found.sure) == found.size) {
      Incumbent sparser = judge(kernel_, alternate(kernel_, found.sure, power_));
      if (is_padding_of(regression_, sparser, next)) next = std::move(sparser);
    }
  }
  if (!has_lost_dimensions(next)) return best = std::move(next), true;

  // All that was estimated so far counted too many observations.
  best.reset();
  offer(kernel_.screen(nominal_prior(regression_, model_)).support());
  offer(support);
  return true;
}

// The rank is counted once, when an answer is first unclear or large, or A hints at it.
bool Proposals::has_lost_dimensions(const Incumbent& answer) {
  if (has_counted_ || model_.has_level() || !passes_messages(regression_)) return false;
  const bool is_large = icrfast::is_large(regression_, answer.fit.rank);
  if (!affords_rank(regression_)) {
    const Index k = count(answer.fit.support()), n_weak = k - count(answer.significance.sure);
    has_counted_ = is_large || !answer.significance.holds() || 2 * n_weak > k ||
                   (n_weak > 0 && has_strong_directions(regression_) && !regression_.is_coherent());
    return has_counted_ && estimate_dimensions(regression_, {});
  }
  has_counted_ = is_large || !answer.is_clear() || hints_at_low_rank(regression_);
  return has_counted_ && count_dimensions(regression_, answer.fit.x);
}

}  // namespace icrfast
