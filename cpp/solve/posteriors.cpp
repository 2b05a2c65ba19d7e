#include "solve/posteriors.hpp"

#include "data/rank.hpp"
#include "solve/route.hpp"

namespace icrfast {
namespace {

// Passing takes about this many products, so exact norms that cost no more come first.
constexpr Index kNormsForPosterior = 192;

void count_observations(Regression& regression) {
  discount_zero_rows(regression);
  if (!passes_messages(regression)) return;
  affords_rank(regression) ? count_dimensions(regression, {}) : estimate_dimensions(regression, {});
}

}  // namespace

// A large operator is never measured. On a smaller one, the sampler needs the exact norms. Unless
// they cost about what passing does, passing runs first on estimates, and only the signals for
// which it fails are solved again.
std::vector<Posterior> posteriors(const Operand& A, const Signals& signals, const Given& given,
                                  const PosteriorSettings& settings,
                                  const std::function<Coefficients(Index)>& warm,
                                  Runtime& runtime) {
  const Index n = given.blocks ? given.blocks->n_signals() : 1;
  std::vector<Posterior> found(signals.n / n);
  // Returns whether that is the last word on them, as it is unless only passing was tried.
  const auto solve = [&](const Indices& chosen, Reading reading, Approach approach) {
    const auto column = [&](Index t) { return signals.column(chosen[t / n] * n + t % n); };
    Batch batch(A, {count(chosen) * n, column}, runtime, Copy::kNone, given.blocks.get(), reading);
    const Index p = batch.dictionary().p();
    const bool is_last =
        batch.dictionary().access() == Access::kColumns || !passes_messages(batch.dictionary());
    if (is_last) approach = settings.approach;
    // Three vectors for each signal, here and in NumPy, and an engine's workspace.
    runtime.require_memory(double(p) * double(6 * signals.n + 24), p, width_or_batch(signals.n));
    const Model model(given, batch.structure(), batch.dictionary(), runtime);
    // The paper's ρ depends on the units, so the start leaves a given λ out.
    const Model unit_free = model.without_lam();
    const Index n_at_once = std::max<Index>(batch.n_lanes(), runtime.n_threads());
    std::atomic<Index> n_left{count(chosen)};
    batch.for_each(false, [&](Index i, Regression& regression) {
      const Deadline deadline = settings.deadline((n_left-- - 1) / n_at_once + 1);
      const auto find_start = [&] {
        Regression own = regression;
        const Coefficients x = model.constraint(own).from_caller(own.structure(), warm(chosen[i]));
        Settings route;
        route.deadline = deadline, route.is_final = false;
        Origin origin;
        runtime.until(Clock::time_point::max(), [&] {
          const Incumbent answer = recover(*make_kernel(own, unit_free), route, x).answer;
          origin = {answer.fit, answer.estimate, !answer.is_pooled};
        });
        if (own.has_whole_gram()) regression.adopt(own.whole_gram());
        return origin;
      };
      runtime.within(deadline, [&] {
        if (!model.has_level()) count_observations(regression);
      });
      runtime.until(deadline, [&] {
        found[chosen[i]] = posterior(regression, model, settings.graph, approach, settings.seed,
                                     settings.n_draws, find_start);
      });
    });
    return is_last;
  };

  const Index price = std::visit([](auto& M) { return price_of_norms(*M); }, A);
  const bool is_large =
      std::visit([](auto& M) { return M->is_operator() && is_large_operator(*M); }, A);
  Indices chosen = all_indices(count(found));
  if (price == 0 || (is_large && settings.approach != Approach::kSampling)) {
    const bool forgoes_tiles = !settings.graph.is_empty() && price == 0;
    solve(chosen, forgoes_tiles ? Reading::kColumns : Reading::kCheapest, settings.approach);
    return found;
  }
  if (settings.approach != Approach::kSampling && price > kNormsForPosterior) {
    if (solve(chosen, Reading::kProducts, Approach::kPassing)) return found;
    if (settings.approach == Approach::kPassing) return found;
    chosen = indices_where(count(found), [&](Index i) {
      return found[i].verdict != Verdict::kConverged && found[i].verdict != Verdict::kDeadline;
    });
  }
  if (!chosen.empty()) solve(chosen, Reading::kColumns, settings.approach);
  return found;
}

}  // namespace icrfast
