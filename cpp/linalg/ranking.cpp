#include "linalg/types.hpp"

namespace icrfast {
namespace {

// Up to this many scores are ranked by comparing all pairs.
constexpr Index kRankedByPairs = 40;
constexpr int kMostBisections = 8;

Index n_above(const double* scores, Index n, double cutoff) {
  Index total = 0;
  for (Index i = 0; i < n; ++i) total += scores[i] > cutoff;
  return total;
}

// Gathers the m scores over the cutoff: the last call keep(at, i) for each `at` names the at-th of
// them. To avoid a branch it also calls keep for other scores, which a later call overwrites.
template <class Keep>
void gather_above(const double* scores, Index n, double cutoff, Index m, const Keep& keep) {
  constexpr Index kRun = 16;
  for (Index first = 0, at = 0; at < m; first += kRun) {
    if (kRun * m < n && first + kRun <= n && n_above(scores + first, kRun, cutoff) == 0) continue;
    for (Index i = first; i < first + kRun && at < m; ++i) {
      keep(at, i);
      at += scores[i] > cutoff;
    }
  }
}

}  // namespace

double keep_best(Ranked& ranked, Index limit) {
  if (count(ranked) <= limit) return 0;
  std::nth_element(ranked.begin(), ranked.begin() + limit, ranked.end());
  const double cutoff = -ranked[limit].first;
  ranked.resize(limit);
  return cutoff;
}

Indices best_first(Ranked ranked, Index limit) {
  keep_best(ranked, limit);
  std::sort(ranked.begin(), ranked.end());
  Indices indices(ranked.size());
  for (Index i = 0; i < count(ranked); ++i) indices[i] = ranked[i].second;
  return indices;
}

// Sorting a few scores is slow, because its branches are mispredicted. So this counts instead:
// first to bisect for a cutoff that hardly more than `limit` pass, and then to rank those.
Indices top_of_few(const double* scores, Index n, Index limit) {
  double cutoff = 0;
  Index m = n_above(scores, n, cutoff);
  if (m == 0) return {};
  const Index enough = limit + 8;
  double ceiling = m > enough ? Array::Map(scores, n).maxCoeff() : 0;
  for (int step = 0; m > enough && step < kMostBisections; ++step) {
    const double middle = (cutoff + ceiling) / 2;
    const Index n_passing = n_above(scores, n, middle);
    (n_passing < limit ? ceiling : cutoff) = middle;
    if (n_passing >= limit) m = n_passing;
  }
  if (m > kRankedByPairs) {
    Ranked ranked(m);
    gather_above(scores, n, cutoff, m, [&](Index at, Index i) { ranked[at] = {-scores[i], i}; });
    return best_first(std::move(ranked), limit);
  }
  Index places[kRankedByPairs];
  double kept[kRankedByPairs];
  gather_above(scores, n, cutoff, m, [&](Index at, Index i) { places[at] = i; });
  for (Index a = 0; a < m; ++a) kept[a] = scores[places[a]];
  Indices indices(m, -1);
  for (Index a = 0; a < m; ++a) {
    Index rank = n_above(kept, m, kept[a]);
    while (indices[rank] >= 0) ++rank;  // past its equals
    indices[rank] = places[a];
  }
  indices.resize(std::min(m, limit));
  return indices;
}

}  // namespace icrfast
