#include "infer/chains/sets.hpp"

namespace icrfast {
namespace {

// The least |cosine| between two units of a set: the "purity" of SuSiE (Wang et al.).
constexpr double kLeastPurity = 0.5;
// A stand-in is this many times as frequent in the draws that the set misses as in the others.
constexpr double kStandInRatio = 2;
// A set starts from a unit with an inclusion over kLeastFirstInclusion, and is kept if it has a
// non-zero in kLeastCoverage of the draws.
constexpr double kLeastFirstInclusion = 0.005, kLeastCoverage = 0.1;

// For each unit, the draws that have it.
using Appearances = std::vector<Indices>;

// The cosine of two groups is ‖G_gh‖ / √(‖G_gg‖ ‖G_hh‖), in terms of the Gram matrix.
Vector unit_cosines(const Pool& pool, const Indices& some, Index h) {
  const Structure& structure = pool.structure();
  if (structure.is_scalar()) return pool.gram(some, h);
  const auto overlap = [&](Index a, Index b) {
    const Indices left = structure.columns({a});
    double sum = 0;
    for (const Index j : structure.columns({b})) sum += pool.gram(left, j).squaredNorm();
    return std::sqrt(sum);
  };
  return Vector::NullaryExpr(count(some), [&, own = overlap(h, h)](Index i) {
    return overlap(some[i], h) / std::sqrt(overlap(some[i], some[i]) * own);
  });
}

// Adds the stand-in that covers the most draws that are still missed, for as long as there is one.
NestedSets grow(Index first, Indices candidates, const Pool& pool, const Appearances& appearances,
                Index n_draws) {
  std::vector<char> is_covered(n_draws, false);
  Indices members;
  std::vector<double> coverage;
  double n_covered = 0;
  for (Index next = first; next >= 0;) {
    for (const Index draw : appearances[next]) n_covered += !std::exchange(is_covered[draw], true);
    members.push_back(next), coverage.push_back(n_covered / double(n_draws));
    const Vector cosines = unit_cosines(pool, candidates, next);
    candidates = take(candidates, indices_where(cosines.size(), [&](Index i) {
                        return std::abs(cosines[i]) >= kLeastPurity;
                      }));
    double most = 0;
    next = -1;
    for (const Index j : candidates) {
      double n_new = 0;
      for (const Index draw : appearances[j]) n_new += !is_covered[draw];
      const double n_shared = double(count(appearances[j])) - n_new;
      const bool stands_in =
          n_new * n_covered > kStandInRatio * n_shared * (double(n_draws) - n_covered);
      if (stands_in && n_new > most) most = n_new, next = j;
    }
  }
  return {std::move(members), Vector::Map(coverage.data(), count(coverage))};
}

}  // namespace

std::vector<NestedSets> find_sets(const Pool& pool, const Summary& summary, Runtime& runtime) {
  const Index n_draws = count(summary.draws), p = pool.size();
  Appearances appearances(p);
  for (Index draw = 0; draw < n_draws; ++draw) {
    for (const Index j : summary.draws[draw].index) appearances[j].push_back(draw);
  }
  Indices unused = indices_where(p, [&](Index j) { return !appearances[j].empty(); });
  std::vector<NestedSets> sets;
  const auto margin = [&](Index j) { return summary.x.inclusion[j] - kLeastFirstInclusion; };
  for (const Index first : top_indices(p, p, margin)) {
    if (!std::binary_search(unused.begin(), unused.end(), first)) continue;
    runtime.poll();
    NestedSets set = grow(first, unused, pool, appearances, n_draws);
    if (set.size() == 1 || set.value[set.size() - 1] < kLeastCoverage) set.index = {first};
    for (const Index j : set.index) unused.erase(unused.begin() + place_of(unused, j));
    if (count(set.index) > 1) sets.push_back(std::move(set));
  }
  return sets;
}

}  // namespace icrfast
