#include "posterior/sampling.hpp"

#include "posterior/ensemble.hpp"
#include "posterior/learning.hpp"
#include "posterior/sets.hpp"
#include "posterior/tally.hpp"

namespace icrfast {
namespace {

// A pool's columns beyond the start's, and how many of the start's are correlated with A in a pass.
constexpr Index kPoolSize = 2000, kAnchorsPerPass = 16;
// The draws used to estimate the inclusions of the columns outside the pool.
constexpr Index kJudgingDraws = 16;
// An outside column with a higher inclusion makes the pool grow, up to kMostPools pools in all.
constexpr double kMissedInclusion = 0.05;
constexpr int kMostPools = 3;

// The columns that are likeliest to be added to the start, or to stand in for one of its own.
Indices choose_pool(Regression& regression, const Hierarchy& hierarchy, const Fit& start) {
  const Index p = regression.p(), k = start.x.size();
  const Array& offsets = hierarchy.odds_offsets();
  const Hyper hyper =
      hierarchy.guess(regression.noise(start.rss, k), double(k), start.x.value.squaredNorm());
  const double noise = std::exp(hyper[kLogNoise]);
  const Array g = regression.gradient(start.x);
  Array log_odds = g.square() / (2 * noise) + hyper[kLogOdds] + offsets -
                   (1 + hierarchy.stretches() * hierarchy.variance(hyper, 0) / noise).log() / 2;
  regression.runtime().require_memory(double(p * kAnchorsPerPass), kAnchorsPerPass);
  for (Index first = 0; first < k; first += kAnchorsPerPass) {
    const Index n = std::min(kAnchorsPerPass, k - first);
    const auto begin = start.x.index.begin() + first;
    Matrix cosines(p, n);
    regression.correlate(regression.columns().dense({begin, begin + n}), cosines);
    for (Index i = 0; i < n; ++i) {
      const double x = start.x.value[first + i];
      if (!std::isfinite(offsets[begin[i]])) continue;
      const auto gain = (g + x * cosines.col(i).array()).square() - square(x);
      log_odds = log_odds.max(gain / (2 * noise) + offsets - offsets[begin[i]]);
    }
  }
  // Positive, and in the order of the odds.
  const auto rank = [&](Index j) { return 1 / (1 + softplus(-log_odds[j])); };
  const Indices forced = indices_where(p, [&](Index j) { return offsets[j] == kInfinity; });
  return united(united(start.x.index, forced), top_indices(p, kPoolSize + k, rank));
}

// Every column's marginals, were it added by itself to a draw of x, averaged over some draws.
Marginals judge_all(Regression& regression, const Hierarchy& hierarchy, const Summary& summary) {
  const Index p = regression.p();
  Matrix residuals(regression.q(), kJudgingDraws), gradients(p, kJudgingDraws);
  for (Index i = 0; i < kJudgingDraws; ++i) {
    residuals.col(i) = regression.residual(summary.draws[i * count(summary.draws) / kJudgingDraws]);
  }
  regression.correlate(residuals, gradients);
  const Array tau = Array::Constant(p, std::exp(summary.hyper[kLogNoise]));
  Tally tally;
  for (Index i = 0; i < kJudgingDraws; ++i) {
    tally.add(denoise(hierarchy, summary.hyper, {gradients.col(i), tau, 0, 0}, Array::Zero(p),
                      regression.runtime()));
  }
  return tally.average();
}

// With its sets and draws in A's indices, and its marginals in the pool's.
Summary sample_pool(Regression& regression, const Hierarchy& hierarchy, const Indices& columns,
                    Coefficients start, std::uint64_t seed) {
  const Pool pool(regression, columns);
  for (Index& j : start.index) j = place_of(columns, j);
  Summary summary = run_chains(pool, hierarchy, start, seed, regression.runtime());
  summary.sets = find_sets(summary.draws, summary.x.inclusion,
                           [&](const Indices& some, Index j) { return pool.gram(some, j); });
  for (auto* lists : {&summary.sets, &summary.draws}) {
    for (Coefficients& list : *lists) list.index = take(columns, list.index);
  }
  return summary;
}

}  // namespace

Summary sample(Regression& regression, const Hierarchy& hierarchy, const Fit& start,
               std::uint64_t seed) {
  const Index p = regression.p();
  if (Pool::holds_all(regression)) {
    return sample_pool(regression, hierarchy, all_indices(p), start.x, seed);
  }
  Indices columns = choose_pool(regression, hierarchy, start);
  for (int n = 1;; ++n) {
    Summary summary = sample_pool(regression, hierarchy, columns, start.x, seed);
    Marginals all = judge_all(regression, hierarchy, summary);
    for (const Index j : columns) all.inclusion[j] = 0;
    const bool has_missed = all.inclusion.maxCoeff() > kMissedInclusion;
    if (has_missed && n < kMostPools) {
      columns = united(columns, top_indices(p, kPoolSize / 4, all.inclusion));
      continue;
    }
    if (has_missed) summary.verdict = Verdict::kChainsDisagree;
    for (Index i = 0; i < count(columns); ++i) {
      all.mean[columns[i]] = summary.x.mean[i];
      all.variance[columns[i]] = summary.x.variance[i];
      all.inclusion[columns[i]] = summary.x.inclusion[i];
    }
    summary.x = std::move(all);
    return summary;
  }
}

}  // namespace icrfast
