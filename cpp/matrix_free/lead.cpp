#include "matrix_free/lead.hpp"

#include "inference/amp.hpp"
#include "recovery/screen.hpp"
#include "support/prices.hpp"

namespace icrfast {
namespace {

// A stage of the screen needs only a rough fit: one within about 2% of the least RSS.
constexpr Accuracy kWithinStage{0, 0.02, 30};
constexpr int kMostStages = 40;
// Rounds of estimation and refinement, after the first one at kCaution.
constexpr int kMostEstimates = 4;

// A rough fit on these columns and the free ones.
Iterate fitted(const Indices& columns, const Regression& regression, const Prior& prior) {
  Iterate at(regression);
  at.move_to(united(columns, free_columns(prior, regression.p())), regression);
  refit(at, regression, prior, kWithinStage);
  return at;
}

// The screen of screen.hpp. Every step yields the whole gradient, so it needs no pool.
Iterate screen_by_stages(const Regression& regression, const Prior& prior, const Model& model) {
  const ScreenRules rules(regression, prior, model);
  Iterate at = fitted({}, regression, prior);
  double earlier = kInfinity;  // The RSS one stage back: a stall is judged over two stages.
  for (int stage = 0; rules.apply() && stage < kMostStages; ++stage) {
    const double before = std::exchange(earlier, at.rss()), bar = rules.bar(at.rss(), at.x.size());
    const Indices admitted = top_indices(regression.p(), regression.q() / 8, [&](Index j) {
      return add_surplus(bar * prior.rho[j], prior.constraint.pull(j, at.g[j]), 1 + prior.lam[j]);
    });
    at.move_to(united(admitted, at.x.index), regression);
    refit(at, regression, prior, kWithinStage);
    if (!rules.goes_on(before, at.rss(), at.x.size())) break;
  }
  return at;
}

// The evidence of doubt.hpp, with each RSS estimated as if the columns were random.
double random_evidence(const Regression& regression, const Prior& prior, const Fit& fit) {
  return evidence(regression, prior, fit.x, [&](const Indices& places) {
    // Leaving out all but the i strongest columns adds (their Σ x²) random_pivot(i) to the RSS.
    // That is then scaled to reach ‖y‖² at i = 0, since columns chosen for one y are correlated.
    std::vector<double> rss(places.size() + 1);
    double left_out = 0;
    for (Index i = count(places) - 1; i >= 0; --i) {
      left_out += square(fit.x.value[places[i]]);
      rss[i] = left_out * random_pivot(regression, i);
    }
    const double least = std::clamp(fit.rss, kLeastGramRss, 1.0);
    for (double& step : rss) step = least + (left_out > 0 ? step / left_out * (1 - least) : 0);
    return rss;
  });
}

// Estimates from the least-squares fit, whose x is about x + g / s for the pivot s.
Estimate estimate_at(const Iterate& at, const Regression& regression, const Model& model) {
  const Index k = at.x.size();
  Vector g = take(at.g, at.x.index);
  for (Index i = 0; i < k; ++i) {
    if (model.constraint(regression)[at.x.index[i]].is_at_end(at.x.value[i])) g[i] = 0;
  }
  const Vector step = g / random_pivot(regression, k);
  const double rss = std::max(at.rss() - g.dot(step), at.rss() / 2);
  return model.estimate(regression, regression.noise(rss, k), k, (at.x.value + step).squaredNorm());
}

Foothold judged(Iterate at, const Estimate& estimate, const Regression& regression,
                const Model& model) {
  const Prior prior = model.prior(regression, estimate);
  refine(at, regression, prior);
  Fit fit = evaluate(prior, at);
  for (Index i = 0; i < fit.x.size(); ++i) {
    fit.log_det += std::log(random_pivot(regression, i) + prior.lam[fit.x.index[i]]);
  }
  const double score = model.is_complete() ? fit.objective : model.score(regression, fit, prior);
  const double found = random_evidence(regression, prior, fit);
  return {{estimate, prior, std::move(fit), score}, std::move(at), found};
}

// The rounds of settle.hpp.
Foothold settled(Iterate at, const Regression& regression, const Model& model) {
  if (model.is_complete()) return judged(std::move(at), {}, regression, model);
  const Prior first = model.prior(regression, estimate_at(at, regression, model));
  refine(at, regression, first.with_rho_times(model.has_level() ? 1 : kCaution));
  std::optional<Foothold> best;
  for (int round = 0; round < kMostEstimates; ++round) {
    Foothold next = judged(at, estimate_at(at, regression, model), regression, model);
    if (best && !(next.answer.score < best->answer.score + kWorthOfHolding)) break;
    best = std::move(next);
    if (best->at.x.index == at.x.index) break;
    at = best->at;
  }
  return std::move(*best);
}

}  // namespace

Foothold find_foothold(Regression& regression, const Model& model, Route& route) {
  route.pass("screen");
  const Prior nominal = nominal_prior(regression, model);
  Iterate screened = screen_by_stages(regression, nominal, model);
  std::optional<Foothold> best;
  const auto consider = [&](Iterate at) {
    Foothold next = settled(std::move(at), regression, model);
    if (!best || next.answer.score < best->answer.score) best = std::move(next);
  };
  const auto is_in_doubt = [&] { return !best || best->evidence < kPlainEvidence; };

  // Settle the screen's answer first only if it is plain as it stands. A failed one is slow to
  // settle, and may shrink to a few strong columns that pass for a plain answer.
  const bool is_clear =
      random_evidence(regression, nominal, evaluate(nominal, screened)) >= kPlainEvidence;
  if (is_clear) consider(screened);
  Random random(0, 0);
  for (const Trial trial : {Trial::learnt(Shape::kBell), Trial::guessed(Shape::kFlat)}) {
    if (!is_in_doubt()) break;
    route.pass("amp");
    const Proposal proposal = amp(regression, model, trial, random);
    if (proposal.has_diverged) break;
    consider(fitted(proposal.support, regression, nominal));
    if (proposal.is_final) break;
  }
  if (is_in_doubt() && !is_clear) consider(std::move(screened));
  return std::move(*best);
}

}  // namespace icrfast
