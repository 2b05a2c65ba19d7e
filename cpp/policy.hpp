// All that steers the route (solve/route.hpp). A stage is skipped for one of the statistical
// reasons in the first part, or by the cost model in the second. What only tunes a kernel's inner
// loops stands beside those loops.
#pragma once

#include "data/regression.hpp"

namespace icrfast {

// STATISTICS

// A support is significant if its significance (solve/significance.hpp) reaches kSignificant. At
// kBeyondChance, a support or a single unit is so far past chance that nothing could overturn it.
inline constexpr double kSignificant = 1.15, kBeyondChance = 2;
// Refinement is reliable while the support spans up to this share of the rows, and up to half as
// much again is hidden in the residual. A support under this share of κ p is too small.
inline constexpr double kEasyShare = 1.0 / 3;
// The gradient's tails are fat at this many standard errors over those of noise.
inline constexpr double kTailErrors = 4;
// The first step of message passing explains more than this of any crowd that it could recover.
inline constexpr double kLeastFirstStep = 0.05;
// Units that fit the noise lower the estimate of σ², which keeps them in. So the first round of
// estimation multiplies ρ by this, and σ² is approached from above.
inline constexpr double kCaution = 1.2;
// Signal that was missed passes for noise, and keeps itself out. So the convex fallback multiplies
// σ² and λ by this, and a proposal that lowers σ² as far is taken for more than noise.
inline constexpr double kLoweredNoise = 0.25;
// Under this power of y over that of the noise, the data can hardly tell alike columns apart.
inline constexpr double kFaintSignal = 100;
// A support that refinement leaves unchanged is preferred unless it scores this much worse, since
// its estimates then depend on it alone.
inline constexpr double kWorthOfHolding = 1;
// A tilt, ridge, or new estimates in `search` must lower the score by this, a Bayes factor of 150.
inline constexpr double kDecisiveScore = 10;

inline bool is_wide(const Regression& regression) { return regression.p() >= 3 * regression.q(); }

inline bool is_large(const Regression& regression, Index rank) {
  return double(rank) >= kEasyShare * regression.n_observations();
}

// Whether AMP has explained much of a residual, by more new columns than the one for 50 rows that
// noise would bring. Unless A is wide it may also have taken the noise for a dense signal.
inline bool is_crowd(const Regression& regression, Index n_new, double unexplained) {
  return n_new > 2 + regression.q() / 30 && unexplained < 1 - 3 * kLeastFirstStep;
}

// Whether y lies along A's strong directions by more than chance, as it does if many alike columns
// each have a weak effect. The coherence is otherwise 1 at most.
inline bool has_strong_directions(const Regression& regression) {
  return regression.coherence() >
         1 + kTailErrors * std::sqrt(2 / double(std::min(regression.q(), regression.p())));
}

// On an operator with alike columns of uneven norms, message passing seldom converges, and takes
// thousands of products to fail. So weights are pooled instead (infer/pooling.hpp).
inline bool pools_first(const Dictionary& A) {
  return A.access() == Access::kPoorProducts && A.has_uneven_norms();
}

// Elsewhere pooling is the last resort.
inline bool may_pool(const Regression& regression) {
  return regression.is_local() || regression.has_poor_products();
}

// Message passing, and the tests by A's spectrum, also need columns that each reach far.
inline bool passes_messages(const Dictionary& A) {
  return A.access() != Access::kLocal && !pools_first(A);
}
inline bool passes_messages(const Regression& regression) {
  return passes_messages(regression.dictionary());
}

// THE COST MODEL

// With so few columns or products, anything may be done with each.
inline constexpr Index kFewColumns = 64;
// A pass over this many entries, or a column of their Gram matrix, takes only microseconds.
inline constexpr double kCheapEntries = 3e5;
// An A of this many entries, 16 MB, stays in the cache, and may be copied.
inline constexpr Index kCachedEntries = 2'000'000;
// This many multiply-adds in matrix products take some milliseconds.
inline constexpr double kBriefWork = 2e8;
// Solving by products alone takes about as many as fetching an answer's columns and measuring the
// norms of an operator with this many rows and four times as many columns.
inline constexpr Index kFewOperatorRows = 1024;
// The passes that a failed screen is worth in multiply-adds, to count the rank.
inline constexpr double kPassesForRank = 100;
// Eigenvalues of this order take some milliseconds, in which Ctrl-C must wait.
inline constexpr Index kWidestEigenproblem = 256;
// Estimation and refinement take at most this many turns.
inline constexpr int kMostTurns = 8;

// The Gram matrix of a remote A of up to this width takes one round, and saves most of the others.
inline constexpr Index kWidestRemoteGram = 3 * kNarrow;

// Whether that is worth its memory: it must be small, or no larger than A.
inline bool is_reduced_to_gram(const Dictionary& A) {
  return A.is_remote() && A.p() <= std::clamp(A.q(), kNarrow, kWidestRemoteGram);
}

// The columns that may be copied.
inline Index affordable_copies(const Regression& regression) {
  return std::max<Index>(kFewColumns / 4, kCachedEntries / regression.q());
}

// How many of the outsiders that a pool wants it may have.
inline Index affordable_outsiders(const Regression& regression, Index wanted) {
  if (regression.dictionary().design().storage() == Storage::kMemory) return wanted;
  return regression.has_whole_gram() ? wanted : std::min(wanted, affordable_copies(regression));
}

// Whether each new member's Gram column would take a round.
inline bool has_dear_gram_columns(const Regression& regression) {
  return regression.dictionary().is_remote() && !regression.has_whole_gram();
}

// Whether a refinement takes so little time that every proposal can have one.
inline bool is_cheap(const Regression& regression) {
  const double entries = double(regression.q()) * double(regression.p());
  return regression.has_columns_at_hand() &&
         (regression.p() <= kFewColumns || entries * double(regression.n()) <= kCheapEntries);
}

// Whether the small kernel can take it.
inline bool is_small(const Regression& regression) {
  return regression.structure().is_scalar() && regression.is_narrow() && is_cheap(regression);
}

// Whether to give ICR all columns: they are few, or too alike to screen while A is small. On blocks
// that would take many times as long as the rest of the route.
inline bool prefers_all_columns(const Regression& regression) {
  return regression.structure().is_scalar() && is_cheap(regression) &&
         (regression.p() <= kFewColumns || regression.is_coherent());
}

// On a tall A, message passing then has nothing to add.
inline bool has_seen_all_columns(const Regression& regression) {
  return regression.p() < regression.q() && prefers_all_columns(regression);
}

// Whether to pass messages on a residual that shows nothing. Unless A is wide that takes a hundred
// iterations, and proposes as many columns.
inline bool affords_a_look(const Regression& regression) {
  return !regression.dictionary().has_dear_columns() || is_wide(regression) ||
         double(regression.q()) * double(regression.p()) <= kCheapEntries;
}

// By products or on a large support a turn of estimation is dear, and a few units are always on the
// margin. So over one in a hundred must have moved.
inline bool affords_another_turn(const Regression& regression, const Indices& before,
                                 const Indices& after) {
  const Index n_moved = count(without(before, after)) + count(without(after, before));
  const bool is_dear = regression.goes_by_products() || 2 * count(before) > kNarrow;
  return !is_dear || 100 * n_moved > count(before);
}

// A new λ takes a new tableau. On a large support that is not worth a change by a small ratio.
inline bool keeps_lam(const Indices& support, double ratio) {
  return 4 * count(support) > kNarrow && std::max(ratio, 1 / ratio) < 1.5;
}

// In d of q dimensions, the coherence of a wide A is about q / d. In all q it is about 1, with a
// standard deviation of √(2 / p).
inline bool hints_at_low_rank(const Regression& regression) {
  return is_cheap(regression) &&
         regression.coherence() > 1 + 2 * std::sqrt(2 / double(regression.p()));
}

inline bool affords_rank(const Regression& regression) {
  const auto order = double(std::min(regression.q(), regression.p()));
  return is_cheap(regression) ||
         (!regression.dictionary().has_dear_columns() && !regression.goes_by_products() &&
          square(order) <= kPassesForRank * double(regression.p()));
}

// Whether the spectrum of A takes only milliseconds.
inline bool affords_eigenvalues(const Regression& regression) {
  const auto order = double(std::min(regression.q(), regression.p()));
  return regression.has_columns_at_hand() && order <= kWidestEigenproblem &&
         order * double(regression.q()) * double(regression.p()) <= kBriefWork;
}

// The products that measure the norms of a Design or a Dictionary, from its rows or its columns.
template <class AnyMatrix>
Index price_of_norms(const AnyMatrix& A) {
  return A.has_dear_columns() ? std::min(A.q(), A.p()) / (A.is_complex() ? 2 : 1) : 0;
}

// Whether products alone are the cheaper way to read A. That depends on nothing but A.
template <class AnyMatrix>
bool is_large_operator(const AnyMatrix& A) {
  return A.has_dear_columns() && A.q() > kFewOperatorRows && A.p() > 4 * kFewOperatorRows;
}

// From half that width, it pays to ask whether an operator is local, or calls for pooling.
template <class AnyMatrix>
bool may_be_instrument(const AnyMatrix& A) {
  return A.is_operator() && A.q() > kFewOperatorRows && A.p() > 2 * kFewOperatorRows;
}

// After a look by products. Alike columns are better read, unless each would cost a product.
inline bool stays_with_products(const Dictionary& A) {
  if (!A.is_operator()) return A.access() == Access::kProducts;
  return is_large_operator(A) || pools_first(A);
}

// A narrower A is no more than a few tiles, which pay only if each has a small share of many rows.
// One that is much wider than tall has so many columns on each row that no tile would be small.
template <class AnyMatrix>
bool may_be_local(const AnyMatrix& A) {
  return A.p() > (A.q() > 2 * A.p() ? kNarrow / 4 : 2 * kNarrow) && A.p() <= 8 * A.q();
}

// Whether an operator's support is so small that its columns, and a few that are alike to each, may
// be fetched. That keeps well short of measuring them all.
inline bool affords_window(const Regression& regression, Index rank) {
  const Index q = regression.q();
  return 6 * rank <= std::min({4 * kNarrow, std::min(q, regression.p()) / 2, 100'000'000 / q});
}

}  // namespace icrfast
