#include "recovery/scout.hpp"

#include "recovery/loop.hpp"
#include "recovery/screen.hpp"

namespace icrfast {
namespace {

// So few columns are not worth a screen.
constexpr Index kFewColumns = 64;
// Refinement is reliable while the support has up to about kEasyShare q columns, and at most
// kEasyHiddenShare q more are hidden in the residual.
constexpr double kEasyShare = 1.0 / 3, kEasyHiddenShare = 1.0 / 6;
// relax() multiplies σ² and λ by this.
constexpr double kRelaxedNoise = 0.25;
// anneal() starts at kHottest ρ. It skips a support of up to kFewToAnneal columns, where moves on
// pairs reach as far.
constexpr double kHottest = 16;
constexpr Index kFewToAnneal = 4;
// A smaller fall in the score may be rounding.
constexpr double kLeastScoreFall = 1e-9;

// The runs of message passing, from cheap to dear.
struct Attempt {
  Engine engine;
  Trial trial;
  bool needs_small;
};
constexpr Attempt kAttempts[] = {
    {Engine::kAmp, Trial::learnt(Shape::kBell), false},
    {Engine::kAmp, Trial::guessed(Shape::kBell), true},
    {Engine::kAmp, Trial::guessed(Shape::kFlat), false},
    {Engine::kEp, Trial::guessed(Shape::kBell), true},
    {Engine::kEp, Trial::guessed(Shape::kFlat), true},
};

}  // namespace

Lead Scout::find_lead() {
  const Prior prior = nominal_prior(regression_, model_);
  const Fit screened = look(prior);
  const bool is_spent = is_exhausted(screened, prior);
  const double found = is_spent ? 0 : evidence(regression_, prior, screened.x);
  const bool is_clear = is_spent || found >= kPlainEvidence;
  if (is_clear && model_.is_complete()) return {{{}, prior, screened}, found, false};

  // On a large A, refining a failed screen can take longer than all of message passing. So passing
  // goes first, unless the columns are too alike for AMP to be likely to work.
  const Indices support = united(screened.support(), free_columns(prior, regression_.p()));
  const Regression* projected = projection();
  const bool goes_first =
      is_clear || is_cheap() || (projected ? *projected : regression_).is_coherent();
  if (goes_first) consider(support);
  if (needs_elimination()) {
    route_.pass("elimination");
    consider(all_indices(regression_.p()));
  }
  if (needs_inference()) infer();
  if (is_in_doubt() && !goes_first) consider(support);
  anneal();
  return *best_;
}

Lead Scout::second_opinion(const Answer& answer) {
  best_ = {answer, evidence(regression_, answer.prior, answer.fit.x), true};
  if (needs_inference()) infer();
  anneal();
  return *best_;
}

// What the screen runs on, if that is not the regression itself.
Regression* Scout::projection() {
  if (!regression_.is_coherent() || prefers_all_columns()) return nullptr;
  return has_shared_directions(regression_) ? inference_.projected() : nullptr;
}

Fit Scout::look(const Prior& prior) {
  Regression* projected = projection();
  if (projected) route_.pass("projection");
  route_.pass("screen");
  if (!projected) {
    Screen found = screen(regression_, prior, model_);
    refiner_.remember(std::move(found.probe));
    return {std::move(found.x), found.rss};
  }
  const Prior rescaled = prior.with_rho_times(1 / square(projected->y_unit()));
  Screen found = screen(*projected, rescaled, model_);
  return {projected->to_caller(std::move(found.x)), projected->to_caller(found.rss)};
}

void Scout::infer() {
  if (const char* form = inference_.prepare()) route_.pass(form);
  Random random(0, 0);
  std::optional<Engine> broken;
  for (const auto& [engine, trial, needs_small] : kAttempts) {
    if (engine == broken || (needs_small && !inference_.is_small())) continue;
    route_.pass(name_of(engine));
    const Proposal proposal = inference_.run(engine, trial, random);
    if (!proposal.is_sound(regression_)) {
      broken = engine;
      continue;
    }
    consider(proposal.support);
    // On few rows or alike columns, AMP can take its own error for noise.
    if (!is_in_doubt() || (proposal.is_final && !is_cheap() && !regression_.is_coherent())) return;
  }
}

// A given ρ can be so low that refinement fills a wrong support before it has mended it. At higher
// prices only the surest columns stay, and once those are fitted the next ones stand out.
void Scout::anneal() {
  const Answer origin = best_->answer;
  if (!model_.is_complete() || !is_cheap() || origin.fit.x.size() <= kFewToAnneal) return;
  if (!needs_inference() && !regression_.is_coherent()) return;
  route_.pass("annealing");
  for (Indices support : {origin.fit.support(), Indices()}) {
    for (double factor = kHottest; factor > 1; factor /= 2) {
      support =
          refiner_.refine(origin.prior.with_rho_times(factor), support, Moves::kSingles).support();
    }
    take_if_better(support);
  }
}

void Scout::consider(const Indices& support) {
  if (!take_if_better(support) || model_.is_complete() || !is_cheap()) return;
  const bool is_beyond_doubt =
      best_->evidence >= kAmpleEvidence && !is_nearly_exact(best_->answer.fit.rss);
  if (prefers_all_columns() || !is_beyond_doubt) relax();
}

// Signal that the lead has missed is taken for noise, and the higher σ then keeps it out. So retry
// at a lower σ while that helps: from the lead, or by ICR if prefers_all_columns().
void Scout::relax() {
  route_.pass("relaxation");
  Coefficients first;
  for (bool has_helped = true; has_helped && best_->answer.fit.rss > kLeastRss;) {
    Estimate estimate = best_->answer.estimate;
    estimate.noise *= kRelaxedNoise, estimate.lam *= kRelaxedNoise;
    const Prior prior = model_.prior(regression_, estimate);
    Indices support = best_->answer.fit.support();
    if (prefers_all_columns()) {
      Loop loop =
          icr_loop(regression_, prior, auto_start(prior, all_indices(regression_.p())), {}, first);
      first = std::move(loop.first);
      support = nonzeros(loop.columns, loop.x).index;
    }
    has_helped = take_if_better(refiner_.refine(prior, support, Moves::kSingles).support());
  }
}

bool Scout::take_if_better(const Indices& support) {
  Answer answer = settle(regression_, refiner_, model_, support);
  if (best_ && !(answer.score + kLeastScoreFall * std::abs(answer.score) < best_->answer.score)) {
    return false;
  }
  if (best_ && !model_.has_level() && is_exact_by_rank(regression_, answer.fit)) return false;
  const double found = evidence(regression_, answer.prior, answer.fit.x);
  best_ = {std::move(answer), found, true};
  return true;
}

// Under a tall A, a fit on all columns leaves only noise, however dense the signal is.
bool Scout::needs_elimination() const {
  if (regression_.p() >= regression_.n_observations()) return false;
  return regression_.p() <= kFewColumns ||
         (is_cheap() && !prefers_all_columns() && needs_inference());
}

bool Scout::needs_inference() const {
  return !best_ || !(best_->is_plain() || is_exhausted(best_->answer.fit, best_->answer.prior));
}

bool Scout::is_cheap() const { return regression_.p() <= kFewColumns || regression_.is_cheap(); }

bool Scout::prefers_all_columns() const {
  return regression_.p() <= kFewColumns || (is_cheap() && regression_.is_coherent());
}

// Whether inference could find nothing that refinement would miss. Each column worth adding takes ρ
// from the RSS, so at most RSS / ρ are hidden. That bound needs the caller's σ or ρ.
bool Scout::is_exhausted(const Fit& fit, const Prior& prior) const {
  const auto q = double(regression_.q());
  return model_.has_level() &&
         double(fit.x.size()) * crowding(regression_.coherence()) <= kEasyShare * q &&
         fit.rss <= kEasyHiddenShare * q * mean_rho(prior, regression_.p());
}

}  // namespace icrfast
