#include "solve/route.hpp"

#include "data/rank.hpp"
#include "solve/total.hpp"

namespace icrfast {
namespace {

class Route {
 public:
  Route(Kernel& kernel, const Settings& settings) : kernel_(kernel), settings_(settings) {}

  Recovery run(const Coefficients& warm, const Watcher& watcher) {
    Doubt doubt = Doubt::kUnfinished;
    const bool is_finished = regression_.runtime().within(settings_.deadline, [&] {
      if (!model_.is_complete()) discount_zero_rows(regression_);
      const bool may_be_easy =
          settings_.init == Init::kAuto && settings_.refine && settings_.is_final;
      const bool is_easy = may_be_easy && warm.size() == 0 && proposals_.try_pursuit();
      // Under given penalties the loop needs no incumbent if it has a μ⁰, or can take all columns.
      const bool loop_leads = model_.is_complete() &&
                              (settings_.init != Init::kAuto || prefers_all_columns(regression_));
      const bool is_quick = !settings_.is_final && proposals_.try_quick_start();
      if (!loop_leads && !is_easy && !is_quick) find_incumbent(warm);
      if (!model_.is_complete()) proposals_.follow_strata(), proposals_.try_tilts();
      if (is_quick) return;
      if (!model_.is_complete() && settings_.is_final && !is_easy) proposals_.consult_ridge();
      iterate(watcher);
      // An easy answer owes nothing to the loop, which can crawl toward a zero among alike columns.
      if (is_easy && loop_.stop == Stop::kMaxIter &&
          settings_.loop.max_iter >= LoopSettings().max_iter)
        loop_.stop = Stop::kConverged;
      const bool refines = settings_.refine && loop_.stop != Stop::kCallback;
      if (!refines) {
        take_iterate();
      } else if (!is_easy && !(best_ && best_->is_pooled)) {
        polish();
        if (loop_leads) proposals_.look_further(*best_);
        finish();
      }
      if (settings_.is_final) doubt = find_doubt(kernel_, *best_);
    });
    if (!is_finished) take_latest(warm);
    if (model_.has_total() && !meet_total() && doubt == Doubt::kNone) doubt = Doubt::kTotal;
    return {std::move(*best_), std::move(loop_), std::move(stages_), doubt};
  }

 private:
  void find_incumbent(const Coefficients& warm) {
    if (warm.size() > 0 && proposals_.try_warm_start(warm)) return;
    if (pools_first(regression_.dictionary())) return proposals_.pool();

    const Incumbent screened = proposals_.screen();
    const bool is_easy = screened.significance.holds() || proposals_.is_exhausted(screened);
    if (model_.is_complete() && proposals_.may_stop(screened)) return void(best_ = screened);

    const bool is_crowded = proposals_.is_crowded(screened.fit.rank);
    if (is_crowded) proposals_.pool(&screened.fit);
    if (best_ && best_->is_pooled) return;

    const bool refines_first = is_easy || proposals_.refines_screen();
    if (refines_first) proposals_.propose(screened.fit.support());
    if (proposals_.needs_all_columns())
      proposals_.propose(all_indices(regression_.n_units()), "elimination");
    proposals_.look_further(best_ ? *best_ : screened);
    if (!refines_first && !proposals_.is_significant()) proposals_.propose(screened.fit.support());
    if (!is_crowded && !proposals_.is_significant() && may_pool(regression_))
      proposals_.pool(&best_->fit);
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
    LoopSettings settings = settings_.loop;
    settings.is_rough = best_ && settings_.refine && settings_.init == Init::kAuto;
    icr_loop(kernel_, prior, start(prior), settings, best_ ? best_->fit.x : Coefficients(), watcher,
             loop_);
    if (loop_.has_stalled) stages_.add("stalled");
  }

  Coefficients last_iterate() const {
    return regression_.structure().nonzeros(loop_.units, loop_.x);
  }

  // Replaces the incumbent's fit, under the same penalties.
  void take(Fit fit) {
    if (best_ && (best_->significance.holds() || best_->ridge_gain > 0)) {
      best_->fit = std::move(fit), best_->is_refined = true;
      return;
    }
    const Estimate estimate = best_ ? best_->estimate : Estimate();
    const double score = model_.score(regression_, fit, estimate);
    best_ = judge(kernel_, {estimate, prior(), std::move(fit), score});
  }

  void take_iterate() {
    take(evaluate(regression_, prior(), last_iterate()));
    if (loop_.has_stalled && loop_.stop == Stop::kConverged) loop_.stop = Stop::kStalled;
  }

  // Refines the loop's iterate, unless a refined incumbent already holds all of it.
  void polish() {
    stages_.add("refine");
    const Coefficients x = last_iterate();
    const bool has_incumbent = best_ && best_->is_refined;
    if (has_incumbent && without(x.index, best_->fit.support()).empty() &&
        best_->fit.objective <= loop_.history.back().objective + kLeastGramRss) {
      return;
    }
    Fit iterate = evaluate(regression_, prior(), x);
    kernel_.expect(x);
    // A refit that only ties is still preferred: it has none of the loop's shrinkage.
    Fit fit = kernel_.refine(prior(), x.index);
    if (!(fit.objective <= iterate.objective)) fit = std::move(iterate);
    if (!has_incumbent || fit.objective <= best_->fit.objective) take(std::move(fit));
  }

  void finish() {
    const bool is_accurate = kernel_.finish(best_->prior, best_->fit);
    if (!is_accurate || kernel_.has_stalled()) stages_.add("stalled");
    if (!is_accurate && loop_.stop == Stop::kConverged) loop_.stop = Stop::kStalled;
  }

  // Returns whether the sparse fit agrees with the total.
  bool meet_total() {
    stages_.add("total");
    const bool may_move = settings_.refine && loop_.stop != Stop::kCallback;
    const auto [agrees, is_finished] =
        icrfast::meet_total(regression_, model_, *best_, may_move, settings_.deadline);
    if (!is_finished) loop_.stop = Stop::kDeadline;
    return agrees;
  }

  // Out of time: the incumbent, or else the best x that was reached, with its own estimates.
  void take_latest(const Coefficients& warm) {
    loop_.stop = Stop::kDeadline;
    if (best_ && best_->is_refined) return;
    const Structure& structure = regression_.structure();
    Coefficients x = kernel_.latest();
    if (!loop_.history.empty() &&
        loop_.history.back().objective < evaluate(regression_, prior(), x).objective)
      x = last_iterate();
    if (x.size() == 0 && !regression_.has_dear_columns() &&
        double(warm.size()) < regression_.n_observations() * double(regression_.n())) {
      x = kernel_.fit(Prior::least_squares(model_.constraint(regression_)), warm.index).x;
    }
    x = model_.constraint(regression_).nearest(structure, structure.nonzeros(x.index, x.value));
    Fit fit = evaluate(regression_, Prior::least_squares(), x);
    for (Fit each : {std::move(fit), Fit{{}, regression_.energy()}}) {
      const Estimate estimate = estimate_from(regression_, model_, each);
      const Prior prior = model_.prior(regression_, estimate);
      best_ = {{estimate, prior, evaluate(structure, prior, std::move(each.x), each.rss)}, {}};
      if (best_->fit.objective < regression_.energy()) break;  // Else x = 0 is better.
    }
  }

  Kernel& kernel_;
  const Settings& settings_;
  Regression& regression_ = kernel_.regression();
  const Model& model_ = kernel_.model();
  Stages stages_;
  Proposals proposals_{kernel_, stages_};
  std::optional<Incumbent>& best_ = proposals_.best;
  Loop loop_;
};

}  // namespace

Recovery recover(Kernel& kernel, const Settings& settings, const Coefficients& warm,
                 const Watcher& watcher) {
  return Route(kernel, settings).run(warm, watcher);
}

}  // namespace icrfast
