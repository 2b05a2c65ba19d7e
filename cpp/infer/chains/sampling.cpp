#include "infer/chains/sampling.hpp"

#include "infer/chains/ensemble.hpp"
#include "infer/chains/sets.hpp"
#include "infer/chains/tally.hpp"
#include "infer/passing/learning.hpp"

namespace icrfast {
namespace {

// A pool's columns beyond the start's, and about how many residuals are correlated with A in a
// pass.
constexpr Index kPoolSize = 2000, kResidualsPerPass = 16;
// An outside unit with a higher inclusion makes the pool grow, up to kMostPools pools in all.
constexpr double kMissedInclusion = 0.05;
constexpr int kMostPools = 3;

// Calls visit(i, Aᵀ residual(i)) for i = 0 ... n - 1. Each group's part is scaled so that its sum
// of squares is what the group would gain, as if its columns were orthonormal.
template <class Residual, class Visit>
void for_gradients(Regression& regression, const Spans& spans, Index n, const Residual& residual,
                   const Visit& visit) {
  const Structure& structure = regression.structure();
  const Index p = regression.p(), size = p * regression.n();
  // Where memory is short, more passes give the same gradients.
  const double room =
      regression.runtime().available_memory() / (64.0 * double(size + regression.y().size()));
  const Index per_pass =
      std::max<Index>(Index(std::min(room, double(kResidualsPerPass / regression.n()))), 1);
  regression.runtime().require_memory(double(size * (per_pass + 1)), p,
                                      width_or_batch(regression.n()));
  Elimination work(regression.runtime());
  for (Index first = 0; first < n; first += per_pass) {
    Matrix residuals(regression.y().size(), std::min(per_pass, n - first));
    for (Index i = 0; i < residuals.cols(); ++i) residuals.col(i) = residual(first + i);
    const Vector gradients = regression.correlate(Vector::Map(residuals.data(), residuals.size()));
    for (Index i = 0; i < residuals.cols(); ++i) {
      Matrix G = Matrix::Map(&gradients[i * size], p, regression.n());
      for (Index g = 0; !structure.is_orthonormal() && g < structure.n_units(); ++g) {
        const double gain = spans.worth(g, PerColumn::constant(0), G, work).gain;
        const Indices own = structure.columns({g});
        if (gain > 0) G(own, Eigen::all) *= std::sqrt(gain) / take_rows(G, own).norm();
      }
      visit(first + i, G);
    }
  }
}

// The units that are likeliest to be added to the start, or to stand in for one of its own.
Indices choose_pool(Regression& regression, const Hierarchy& hierarchy, const Spans& spans,
                    const Fit& start) {
  const Structure& structure = regression.structure();
  const Index n_units = structure.n_units(), k = count(start.x.index);
  const Array& offsets = hierarchy.odds_offsets();
  const Hyper hyper = hierarchy.guess(regression.noise(start.rss, start.x.size() / regression.n()),
                                      double(k), start.x.value.squaredNorm());
  const double noise = std::exp(hyper[kLogNoise]);
  const Array narrowing =
      (1 + hierarchy.slab_scales() * hierarchy.variance(hyper, 0) / noise).log();
  // What must be paid to add each unit, and to remove each of the start's.
  const Array fees = double(regression.n()) * structure.sums(narrowing) / 2 - hyper[kLogOdds];
  Array losses(k), log_odds = Array::Constant(n_units, -kInfinity);
  const Vector residual = regression.residual(start.x);
  const auto without_unit = [&](Index i) -> Vector {
    if (i == k) return residual;
    const Vector fitted = regression.y() - regression.residual(structure.at(start.x, {i}));
    losses[i] = fitted.squaredNorm() / (2 * noise) + offsets[start.x.index[i]];
    return residual + fitted;
  };
  for_gradients(regression, spans, k + 1, without_unit, [&](Index i, const Matrix& G) {
    const Array gains = structure.sums(G.rowwise().squaredNorm()) / (2 * noise) + offsets;
    if (i == k) log_odds = log_odds.max(gains - fees);
    if (i < k && std::isfinite(losses[i])) log_odds = log_odds.max(gains - losses[i]);
  });
  // Positive, and in the order of the odds.
  const auto rank = [&](Index g) { return 1 / (1 + softplus(-log_odds[g])); };
  const Indices forced = indices_where(n_units, [&](Index g) { return offsets[g] == kInfinity; });
  return united(united(start.x.index, forced),
                top_indices(n_units, structure.units_in(kPoolSize) + k, rank));
}

// Every unit's marginals, were it added by itself to a draw of x, averaged over a pass's worth of
// draws.
Marginals judge_all(Regression& regression, const Hierarchy& hierarchy, const Spans& spans,
                    const Summary& summary) {
  const Index n = std::max<Index>(kResidualsPerPass / regression.n(), 1);
  const auto residual = [&](Index i) {
    return regression.residual(summary.draws[i * count(summary.draws) / n]);
  };
  Tally tally;
  for_gradients(regression, spans, n, residual, [&](Index, const Matrix& G) {
    const Array tau = Array::Constant(G.size(), std::exp(summary.hyper[kLogNoise]));
    tally.add(denoise(hierarchy, slab_of(hierarchy, summary.hyper), {G.reshaped(), tau, 0, 0},
                      summary.hyper[kLogOdds] + hierarchy.odds_offsets(), regression.runtime()));
  });
  return tally.average();
}

// With its sets and draws in A's indices, and its marginals as run_chains gives them.
Summary sample_pool(const Pool& pool, const Hierarchy& hierarchy, Coefficients start,
                    std::uint64_t seed, Runtime& runtime) {
  for (Index& g : start.index) g = place_of(pool.units(), g);
  Summary summary = run_chains(pool, hierarchy, start, seed, runtime);
  const bool has_sets = runtime.within(
      std::nullopt, [&] { summary.sets = find_sets(pool, hierarchy, summary, runtime); });
  if (!has_sets) summary.verdict = Verdict::kDeadline;
  for (NestedSets& sets : summary.sets) sets.index = take(pool.units(), sets.index);
  for (Coefficients& draw : summary.draws) draw.index = take(pool.units(), draw.index);
  return summary;
}

}  // namespace

Summary sample(Regression& regression, const Hierarchy& hierarchy, const Model& model,
               const Fit& start, std::uint64_t seed) {
  const Spans& spans = model.spans();
  const Index n_units = regression.n_units();
  const bool is_whole = Pool::holds_all(regression);
  Indices units =
      is_whole ? all_indices(n_units) : choose_pool(regression, hierarchy, spans, start);
  for (int n = 1;; ++n) {
    Pool pool(regression, units);
    if (model.has_total()) {
      const Total total(regression, model);
      pool.border(total, total.weight(start.support(), kStiffness));
    }
    Summary summary = sample_pool(pool, hierarchy, start.x, seed, regression.runtime());
    const Array zeros = Array::Zero(regression.p() * regression.n());
    Marginals all{zeros, zeros, Array::Zero(n_units)};
    const auto judge = [&] { all = judge_all(regression, hierarchy, spans, summary); };
    if (!is_whole && summary.verdict != Verdict::kDeadline &&
        !regression.runtime().within(std::nullopt, judge)) {
      summary.verdict = Verdict::kDeadline;
    }
    all.inclusion(units) = 0;
    const bool has_missed = all.inclusion.maxCoeff() > kMissedInclusion;
    if (has_missed && n < kMostPools) {
      const Index n_more = regression.structure().units_in(kPoolSize / 4);
      units = united(units, top_indices(n_units, n_more, all.inclusion));
      continue;
    }
    if (has_missed) summary.verdict = Verdict::kChainsDisagree, summary.is_doubtful = true;
    all.inclusion(units) = summary.x.inclusion;
    const Indices places = regression.places_of(units);
    all.mean(places) = summary.x.mean, all.variance(places) = summary.x.variance;
    summary.x = std::move(all), summary.undrawn = without(all_indices(n_units), units);
    return summary;
  }
}

}  // namespace icrfast
