#include "solve/route.hpp"

#include "data/rank.hpp"
#include "infer/propose/proposer.hpp"
#include "kernels/screen.hpp"

namespace icrfast {
namespace {

class Route {
 public:
  Route(Kernel& kernel, const Settings& settings)
      : kernel_(kernel),
        regression_(kernel.regression()),
        model_(kernel.model()),
        settings_(settings),
        proposer_(regression_, model_) {}

  Recovery run(const Coefficients& warm, const Watcher& watcher) {
    const bool is_finished = regression_.runtime().within(settings_.deadline, [&] {
      // Under given penalties the loop needs no incumbent if it has a μ⁰, or can take all columns.
      const bool loop_leads = model_.is_complete() &&
                              (settings_.init != Init::kAuto || prefers_all_columns(regression_));
      if (!loop_leads) find_incumbent(warm);
      iterate(watcher);
      const bool refines = settings_.refine && loop_.stop != Stop::kCallback;
      refines ? polish() : take_iterate();
      if (refines && loop_leads) look_further(*best_);
      if (refines) finish();
    });
    if (!is_finished) take_latest();
    return {std::move(*best_), std::move(loop_), std::move(stages_)};
  }

 private:
  void find_incumbent(const Coefficients& warm) {
    if (!model_.is_complete()) discount_zero_rows(regression_);
    if (warm.size() > 0 && try_warm_start(warm)) return;

    const Incumbent screened = screen();
    const bool is_easy = screened.significance.holds() || is_exhausted(screened);
    if (model_.is_complete() && may_stop(screened)) return void(best_ = screened);

    // On a large A, refining a failed screen can take longer than all of message passing. So
    // passing goes first, unless the columns are too alike for it to be likely to work.
    const bool refines_first = is_easy || is_cheap(regression_) || proposer_.is_coherent();
    if (refines_first) propose(screened.fit.support());
    if (needs_all_columns()) propose(all_indices(regression_.n_units()), "elimination");
    look_further(best_ ? *best_ : screened);
    if (!refines_first && !is_significant()) propose(screened.fit.support());
  }

  // Passes messages on what the sure units leave, for as long as that finds more of them.
  void look_further(Incumbent from) {
    while (!(best_ && may_stop(*best_))) {
      // On alike columns a sure unit may only stand in for others, so all of y comes first. What
      // they leave is then another problem only if they are few.
      const Indices& sure = from.significance.sure;
      const bool is_whole =
          sure.empty() || (regression_.is_coherent() && !from.significance.holds());
      if (is_whole) pass_messages(proposer_);
      const bool are_few = !sure.empty() && 2 * count(sure) <= count(from.fit.support());
      if (!is_whole || (are_few && !is_significant())) {
        Proposer rest(regression_, model_, from.fit.x, sure);
        pass_messages(rest);
      }
      if (!is_significant() || count(best_->significance.sure) <= count(sure)) break;
      from = *best_;
    }
    anneal();
  }

  // "May I stop looking?" is another question than is_doubtful(): a low ρ can leave nothing to find
  // in a doubtful answer, and an untested residual is worth a look but is no cause for doubt.
  bool may_stop(const Incumbent& answer) const { return answer.is_clear() || is_exhausted(answer); }
  bool is_exhausted(const Answer& answer) const {
    return icrfast::is_exhausted(kernel_, answer.prior, answer.fit);
  }
  bool is_significant() const { return best_ && best_->significance.holds(); }

  // Under a tall A, a fit on all columns leaves only noise, however dense the signal is.
  bool needs_all_columns() const {
    if (double(regression_.p()) >= regression_.n_observations() || !is_cheap(regression_) ||
        off("elim"))
      return false;
    return regression_.p() <= kFewColumns || (!regression_.is_coherent() && !may_stop(*best_));
  }

  // THE STAGES THAT PROPOSE

  // A start that is not significant on this y is dropped, since it could take long to refine.
  bool try_warm_start(const Coefficients& warm) {
    const Index rank = count(regression_.structure().columns(warm.index));
    if (double(rank) >= regression_.n_observations()) return false;
    kernel_.expect(warm);
    const Prior prior = nominal_prior(regression_, model_);
    const Fit fit = kernel_.least_squares(warm.index);
    if (!assess(kernel_, prior, fit).holds()) return false;
    if (!regression_.goes_by_products()) kernel_.gradient(fit);
    propose(warm.index, "warm-start");
    if (best_->residual == Residual::kUntested) look_further(*best_);
    return is_significant() && best_->residual <= Residual::kUntested;
  }

  // It runs without A's strong directions, if it has any.
  Incumbent screen() {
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
    if (!is_exhausted(screened)) {
      screened.significance = assess(kernel_, prior, screened.fit);
      if (model_.is_complete() && screened.significance.holds()) {
        screened.residual = test_residual(kernel_, prior, screened.fit, screened.significance);
      }
    }
    return screened;
  }

  // The runs go from cheap to dear, and end once one makes the incumbent significant, or adds to
  // its sure units. An untested residual gets them only if a run that learns sees a crowd in it.
  void pass_messages(Proposer& proposer) {
    if (const char* form = proposer.prepare()) stages_.add(form);
    const bool was_significant = is_significant();
    const Index n_sure = was_significant ? count(best_->significance.sure) : -1;
    const auto has_advanced = [&] {
      return may_stop(*best_) || (is_significant() && count(best_->significance.sure) > n_sure);
    };
    Random random(0, 0);
    std::optional<Engine> unsuited;
    const auto run = [&](Engine engine, const Trial& trial) -> std::optional<Proposal> {
      if (engine == unsuited) return std::nullopt;
      stages_.add(name_of(engine));
      Proposal proposal = proposer.run(engine, trial, random);
      if (proposal.has_diverged || !kernel_.can_refine(proposal.support))
        return unsuited = engine, std::nullopt;
      return proposal;
    };

    if (was_significant && best_->residual == Residual::kUntested) {
      bool sees_crowd = false;
      for (const Engine engine : proposer.engines()) {
        const std::optional<Proposal> seen = run(engine, Trial::learnt(Shape::kBell));
        if (!seen) continue;
        const Index n_new = count(without(seen->support, best_->fit.support()));
        if (n_new > 0 &&
            count(seen->support) < regression_.structure().units_in(regression_.q() * 3 / 4))
          propose(seen->support);
        sees_crowd = engine == Engine::kAmp && is_crowd(regression_, n_new);
        break;
      }
      if (has_advanced() || !sees_crowd) return;
    }
    for (const auto& [engine, trial] : proposer.runs()) {
      const std::optional<Proposal> proposal = run(engine, trial);
      if (!proposal) continue;
      propose(proposal->support);
      // On few rows or alike columns, AMP can take its own error for noise.
      const bool is_final =
          proposal->is_final && !is_cheap(regression_) && !regression_.is_coherent();
      if (has_advanced() || is_final) return;
    }
  }

  // Signal that the incumbent has missed is taken for noise, and the higher σ then keeps it out.
  // So look again at a lower σ while that helps: by ICR, or else from the incumbent.
  void lower_noise() {
    Coefficients first;
    for (bool has_won = true; has_won && best_->fit.rss > kLeastRss;) {
      Estimate estimate = best_->estimate;
      estimate.noise *= kLoweredNoise, estimate.lam *= kLoweredNoise;
      const Prior prior = model_.prior(regression_, estimate);
      Indices support = best_->fit.support();
      if (prefers_all_columns(regression_) && !off("convex")) {
        support = convex_support(kernel_, prior, Solver::kAuto, first);
      } else if (off("relax")) {
        return;
      }
      stages_.add("lower-noise");
      has_won = offer(kernel_.refine(prior, support, Moves::kSingles).support());
    }
  }

  // A given ρ can be so low that refinement fills a wrong support before it has mended it. At
  // higher prices only the surest units stay, and once those are fitted the next ones stand out.
  void anneal() {
    if (!model_.is_complete() || !is_cheap(regression_) || count(best_->fit.support()) <= 4 ||
        off("anneal"))
      return;
    if (may_stop(*best_) && !regression_.is_coherent()) return;
    stages_.add("annealing");
    const Answer origin = *best_;
    for (Indices support : {origin.fit.support(), Indices()}) {
      for (double factor = 16; factor > 1; factor /= 2) {
        support =
            kernel_.refine(origin.prior.with_rho_times(factor), support, Moves::kSingles).support();
      }
      offer(support);
    }
  }

  // THE SCORE DECIDES

  // Offers a support, and looks again at a lower σ if it wins narrowly. Returns whether it won.
  bool propose(const Indices& support, const char* stage = nullptr) {
    if (stage) stages_.add(stage);
    if (!offer(united(support,
                      free_units(nominal_prior(regression_, model_), regression_.n_units())))) {
      return false;
    }
    const double rss = best_->fit.rss;
    const bool is_sure =
        best_->significance.value >= kBeyondChance && !(rss > kLeastRss && rss < kShakyPivot);
    if (!model_.is_complete() && is_cheap(regression_) && regression_.structure().is_scalar() &&
        (!is_sure || prefers_all_columns(regression_))) {
      lower_noise();
    }
    return true;
  }

  bool offer(const Indices& support) {
    if (best_ && best_->is_refined && support == best_->fit.support()) return false;
    Answer answer = alternate(kernel_, support);
    const double margin = kLeastProgress * std::abs(answer.score);
    if (best_ && !(answer.score + margin < best_->score)) return false;
    Incumbent next = judge(kernel_, std::move(answer));
    if (!has_lost_dimensions(next)) return best_ = std::move(next), true;

    // All that was estimated so far counted too many observations.
    best_.reset();
    offer(kernel_.screen(nominal_prior(regression_, model_)).support());
    offer(support);
    return true;
  }

  // The rank is counted once, when an answer is first unclear or large.
  bool has_lost_dimensions(const Incumbent& answer) {
    if (has_counted_ || model_.has_level() || regression_.goes_by_products() || off("rank"))
      return false;
    const bool is_large = icrfast::is_large(regression_, answer.fit.rank);
    const bool is_exact = answer.fit.rss < kShakyPivot;
    has_counted_ =
        affords_rank(regression_) ? is_large || !answer.is_clear() : is_large && is_exact;
    return has_counted_ && count_dimensions(regression_, answer.fit.x);
  }

  // THE LOOP, AND WHAT FOLLOWS IT

  Prior prior() const { return best_ ? best_->prior : model_.prior(regression_, {}); }

  // μ⁰: near the incumbent, unless the paper's or the caller's was asked for.
  Start start(const Prior& prior) {
    const Norm norm(regression_, settings_.loop.unit_free);
    if (settings_.init == Init::kAuto) {
      return best_ ? start_near(kernel_, prior, norm, best_->fit)
                   : neutral_start(regression_, prior);
    }
    const Structure& structure = regression_.structure();
    const auto norms = regression_.dictionary().norms().array();
    const Matrix mu = settings_.init == Init::kPaper
                          ? Matrix((regression_.B().array().colwise() * norms).colwise() * norms)
                          : Matrix(structure.rows_of(settings_.mu0).array().colwise() * norms /
                                   regression_.y_unit());
    const Indices all = all_indices(structure.n_units());
    return {all, norm(all, Structure::values_of(take_rows(mu, structure.order())))};
  }

  void iterate(const Watcher& watcher) {
    stages_.add("icr");
    const Prior prior = this->prior();
    icr_loop(kernel_, prior, start(prior), settings_.loop, best_ ? best_->fit.x : Coefficients(),
             watcher, loop_);
    if (loop_.has_stalled) stages_.add("stalled");
  }

  Coefficients last_iterate() const {
    return regression_.structure().nonzeros(loop_.units, loop_.x);
  }

  // Replaces the incumbent's fit, under the same penalties.
  void take(Fit fit) {
    if (best_ && best_->significance.holds()) {
      best_->fit = std::move(fit), best_->is_refined = true;
      return;
    }
    const double score = model_.score(regression_, fit);
    best_ = judge(kernel_, {best_ ? best_->estimate : Estimate(), prior(), std::move(fit), score});
  }

  void take_iterate() {
    take(evaluate(regression_, prior(), last_iterate()));
    if (loop_.has_stalled && loop_.stop == Stop::kConverged) loop_.stop = Stop::kStalled;
  }

  // Refines the loop's iterate, unless a refined incumbent already holds all of it.
  void polish() {
    stages_.add("refine");
    const Coefficients x = last_iterate();
    const bool has_rival = best_ && best_->is_refined;
    if (has_rival && without(x.index, best_->fit.support()).empty() &&
        best_->fit.objective <= loop_.history.back().objective + kLeastGramRss) {
      return;
    }
    Fit iterate = evaluate(regression_, prior(), x);
    kernel_.expect(x);
    // A refit that only ties is still preferred: it has none of the loop's shrinkage.
    Fit fit = kernel_.refine(prior(), x.index);
    if (!(fit.objective <= iterate.objective)) fit = std::move(iterate);
    if (!has_rival || fit.objective <= best_->fit.objective) take(std::move(fit));
  }

  void finish() {
    const bool is_accurate = kernel_.finish(best_->prior, best_->fit);
    if (!is_accurate || kernel_.has_stalled()) stages_.add("stalled");
    if (!is_accurate && loop_.stop == Stop::kConverged) loop_.stop = Stop::kStalled;
  }

  // Out of time: the incumbent, or else the last x that was reached, with its own estimates.
  void take_latest() {
    loop_.stop = Stop::kDeadline;
    if (best_ && best_->is_refined) return;
    const Structure& structure = regression_.structure();
    Coefficients x = kernel_.latest().size() > 0 ? kernel_.latest() : last_iterate();
    x = model_.constraint(regression_).nearest(structure, structure.nonzeros(x.index, x.value));
    Fit fit = evaluate(regression_, Prior::least_squares(), x);
    if (!(fit.rss < regression_.energy())) fit = {{}, regression_.energy()};
    const Estimate estimate = estimate_from(regression_, model_, fit);
    const Prior prior = model_.prior(regression_, estimate);
    best_ = {{estimate, prior, evaluate(structure, prior, std::move(fit.x), fit.rss)}, {}};
  }

  Kernel& kernel_;
  Regression& regression_;
  const Model& model_;
  const Settings& settings_;
  Proposer proposer_;  // for all of y
  std::optional<Incumbent> best_;
  bool has_counted_ = false;
  Loop loop_;
  Stages stages_;
};

}  // namespace

Incumbent judge(Kernel& kernel, Answer answer) {
  Significance significance = assess(kernel, answer.prior, answer.fit);
  const bool is_testable = significance.holds() && significance.value < kInfinity;
  const Residual residual = is_testable
                                ? test_residual(kernel, answer.prior, answer.fit, significance)
                                : Residual::kNoise;
  return {std::move(answer), std::move(significance), residual};
}

bool is_doubtful(const Regression& regression, const Recovery& recovery) {
  const Incumbent& answer = recovery.answer;
  return !answer.significance.holds() || answer.fit.has_rival ||
         answer.residual == Residual::kCrowded ||
         regression.dictionary().access() == Access::kPoorProducts;
}

Recovery recover(Kernel& kernel, const Settings& settings, const Coefficients& warm,
                 const Watcher& watcher) {
  return Route(kernel, settings).run(warm, watcher);
}

}  // namespace icrfast
