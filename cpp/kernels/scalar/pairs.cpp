#include "kernels/scalar/pairs.hpp"

#include "data/likeness.hpp"
#include "kernels/confirm.hpp"
#include "kernels/scalar/tableau.hpp"
#include "kernels/screen.hpp"
#include "linalg/kernels.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// Pairs are tried if there are near copies among so many columns with the largest gradients.
constexpr Index kSteepest = 12;
// A column with a large offset, such as years, has a cosine over kOffsetCosine with a constant.
// What such columns explain together hardly shows in their gradients. Finding them takes a pass.
// For a wide A, an operator or a whole Gram matrix, it is taken only if RSS > kUnexplainedShare.
constexpr double kOffsetCosine = 0.95, kUnexplainedShare = 0.02;
constexpr Index kMostOffsetColumns = 32;
// Member i leaves together with each of the kPartners members l of highest coupling
// |H_il| / √(H_ii H_ll).
constexpr Index kPartners = 2;
// Stand-ins are the outsiders most like the leaving members, and are tried in pairs. Likeness is
// the share of an outsider's pivot, once those members have left, that their leaving added.
constexpr Index kFewestStandIns = 16, kMostStandIns = 48;
constexpr double kLeastLikeness = 0.1;
// The most columns in a pool, however short they are.
constexpr Index kLargestPairPool = 1024;
// Only alike columns are added together, and so many are priced at a time.
constexpr Index kPairTile = 12;

// The stand-ins for a pool of m: few enough that their pairs are a small part of the pool's.
Index n_stand_ins(Index m) { return std::clamp(m / 8, kFewestStandIns, kMostStandIns); }

struct PairMove {
  double price;
  Indices leaving, entering;  // rows of the tableau
};

// Outsiders, each with its ρ (infinite for a member), gradient and pivot.
struct Entrants {
  Eigen::ArrayXd rho, g, s;
  Constraint constraint;
  Indices columns;

  bool allows_sign(Index i, double x) const { return constraint[columns[i]].slack(x) > 0; }
};

// Lowers `best` to any cheaper way to add entrant j together with an entrant first + i. c[i] is the
// product of the two columns' parts outside the support's span.
template <class Admits>
void try_adding_with(const Entrants& entrants, Index j, Index first, ConstVectorRef c,
                     const Admits& admits, PairMove& best) {
  const auto& [rho, g, s, constraint, columns] = entrants;
  if (c.size() == 0 || !(s[j] > kShakyPivot && rho[j] < kInfinity)) return;
  const double own_price = add_price(rho[j], g[j], s[j]), x = g[j] / s[j];
  const auto next_g = g.segment(first, c.size()) - c.array() * x;
  const auto next_s = s.segment(first, c.size()) - c.array().square() * (1 / s[j]);
  const auto surplus = add_surplus(rho.segment(first, c.size()) + (own_price - best.price),
                                   constraint.loose_pulls(next_g), next_s.max(kShakyPivot));
  // j's own coefficient then has the sign of this.
  const auto own = g[j] * s.segment(first, c.size()) - c.array() * g.segment(first, c.size());
  if (!(surplus.min(constraint.loose_pulls(own).abs()).maxCoeff() > 0)) return;
  for (Index i = 0; i < c.size(); ++i) {
    if (!(surplus[i] > 0)) continue;
    const double price = own_price + add_price(rho[first + i], next_g[i], next_s[i]);
    if (!(price < best.price && next_s[i] > kShakyPivot && admits(first + i))) continue;
    const double other = next_g[i] / next_s[i];
    if (entrants.allows_sign(first + i, other) &&
        entrants.allows_sign(j, x - c[i] * other / s[j])) {
      best = {price, {}, {j, first + i}};
    }
  }
}

// The cheapest way under the bar to add two alike outsiders. first_alike is as in PairMoves.
PairMove cheapest_addition(const Tableau& tableau, const Entrants& entrants, const Matrix& gram,
                           const Indices& first_alike, double bar, Runtime& runtime) {
  const Index m = tableau.n_rows(), k = tableau.k();
  PairMove best{bar, {}, {}};
  Matrix overlaps(m, kPairTile), products(k, kPairTile);
  for (Index left = 0; left < m; left += kPairTile) {
    runtime.poll_after(double(m * k * kPairTile));
    const Index n = std::min(kPairTile, m - left);
    const Index top = *std::min_element(&first_alike[left], &first_alike[left] + n);
    auto tile = overlaps.topLeftCorner(left + n - top, n);
    tile = gram.block(top, left, tile.rows(), n);
    products.leftCols(n) = gram(tableau.members, Eigen::seqN(left, n));
    accumulate(columns_of(tableau.T.block(top, 0, tile.rows(), k)), products.leftCols(n), -1, tile);
    for (Index j = left; j < left + n; ++j) {
      const auto is_alike = [&](Index l) { return std::abs(gram(l, j)) > kAlikeCosine; };
      try_adding_with(entrants, j, top, tile.col(j - left).head(j - top), is_alike, best);
    }
  }
  return best;
}

// The cheapest way under the bar to replace the members in these slots by one or two outsiders.
PairMove cheapest_replacement(const Tableau& tableau, const Entrants& outsiders, const Matrix& gram,
                              const Indices& slots, double bar) {
  const Indices leaving = take(tableau.members, slots);
  Eigen::ArrayXd likeness = Eigen::ArrayXd::Zero(tableau.n_rows());
  for (const Index slot : slots) likeness += tableau.pivots_without(slot) - outsiders.s;
  likeness = (outsiders.rho < kInfinity).select(likeness / (likeness + outsiders.s), 0);
  const Indices stand_ins = top_indices(likeness.size(), n_stand_ins(likeness.size()),
                                        [&](Index row) { return likeness[row] - kLeastLikeness; });
  const Index n = count(stand_ins);
  const Matrix T = tableau.T(stand_ins, Eigen::seqN(0, tableau.k()));
  Matrix overlaps = gram(stand_ins, stand_ins);
  accumulate(columns_of(T), Matrix(gram(tableau.members, stand_ins)), -1, overlaps);

  // The drops are played on these rows, and on the columns of the leaving members alone.
  Indices rows = stand_ins;
  rows.insert(rows.end(), leaving.begin(), leaving.end());
  Tableau part = tableau.excerpt(rows, slots);
  double exit_price = 0;
  while (part.k() > 0) {
    const Index slot = part.k() - 1, row = part.members[slot];
    exit_price += part.price_to_drop(row);
    for (Index j = 0; j < n; ++j) {
      add_multiple(-part.T(j, slot) / part.diagonal[row], part.T.col(slot).data(),
                   overlaps.col(j).data(), n);
    }
    part.leave(slot);
  }

  const Entrants entrants{part.rho, part.value, part.diagonal, outsiders.constraint,
                          take(outsiders.columns, rows)};
  PairMove best{bar - exit_price, {}, {}};
  for (Index j = 0; j < n; ++j) {
    const bool may_enter = entrants.s[j] > kShakyPivot && entrants.allows_sign(j, entrants.g[j]);
    if (may_enter && part.price_to_add(j) < best.price) best = {part.price_to_add(j), {}, {j}};
    try_adding_with(entrants, j, 0, overlaps.col(j).head(j), [](Index) { return true; }, best);
  }
  return {exit_price + best.price, leaving, take(stand_ins, best.entering)};
}

// The sets of slots to try replacing: each member with ρ > 0, alone and with each of its partners.
std::vector<Indices> replaceable_slots(const Tableau& tableau) {
  const auto is_priced = [&](Index slot) { return tableau.rho[tableau.members[slot]] > 0; };
  std::vector<Indices> sets;
  for (Index i = 0; i < tableau.k(); ++i) {
    if (!is_priced(i)) continue;
    sets.push_back({i});
    const auto coupling = [&](Index l) {
      const Index row = tableau.members[l];
      const double product = tableau.diagonal[row] * tableau.diagonal[tableau.members[i]];
      return l != i && is_priced(l) ? square(tableau.T(row, i)) / product : 0;
    };
    for (const Index l : top_indices(tableau.k(), kPartners, coupling)) {
      sets.push_back({std::min(i, l), std::max(i, l)});
    }
  }
  std::sort(sets.begin(), sets.end());
  sets.erase(std::unique(sets.begin(), sets.end()), sets.end());
  return sets;
}

}  // namespace

bool PairMoves::has_near_copies(const Vector& gradient) {
  if (has_near_copies_) return *has_near_copies_;
  if (regression_.dictionary().largest_cosine() <= kCopyCosine) return false;
  const Indices steepest =
      top_indices(gradient.size(), kSteepest, [&](Index j) { return std::abs(gradient[j]); });
  Matrix cosines(count(steepest), count(steepest));
  regression_.gram(steepest, steepest, cosines);
  cosines.diagonal().setZero();
  return *(has_near_copies_ = (cosines.array().abs() > kCopyCosine).any());
}

bool PairMoves::has_offset_columns(double rss) {
  const bool is_free = regression_.is_narrow() && !regression_.has_whole_gram() &&
                       !regression_.dictionary().has_dear_columns();
  if (!offset_columns_ && (is_free || rss > kUnexplainedShare)) {
    const Index q = regression_.q(), p = regression_.p();
    const Vector cosines =
        regression_.approximate_correlations(Vector::Constant(q, 1 / std::sqrt(double(q)))).value;
    offset_columns_ = top_indices(p, kMostOffsetColumns,
                                  [&](Index j) { return std::abs(cosines[j]) - kOffsetCosine; });
  }
  return offset_columns_ && count(*offset_columns_) > 1;
}

// If the pool cannot hold all columns, alike ones are assumed to have nearby indices, as shifted
// pulses and steps do. A pair that helps together then shows as a jump in the gradient.
Indices PairMoves::choose_pool(const Prior& prior, const Indices& support,
                               const Vector& gradient) const {
  const Index p = regression_.p(), k = count(support);
  const bool is_dear = regression_.has_dear_columns();
  const Index size =
      std::min(Index(std::sqrt(2 * kBriefWork / double(regression_.q()))),
               is_dear ? kFewColumns : affordable_outsiders(regression_, kLargestPairPool));
  if (p <= size || (regression_.has_whole_gram() && regression_.is_narrow())) return all_indices(p);

  Indices pool = united(most_promising(gradient, prior, size / 8), support);
  if (offset_columns_) pool = united(std::move(pool), *offset_columns_);
  constexpr Index kGaps[] = {1, 2, 4, 8, 16, 32};
  for (const Index gap : kGaps) {
    const auto jump = [&](Index j) { return std::abs(gradient[j + gap] - gradient[j]); };
    for (const Index j : top_indices(std::max<Index>(p - gap, 0), size / 64, jump)) {
      pool.insert(pool.end(), {j, j + gap});
    }
  }
  const Index reach = std::clamp<Index>(size / (3 * k + 1), 1, kMostStandIns / 2);
  for (const Index member : support) {
    for (Index j = std::max<Index>(member - reach, 0); j < std::min(member + reach + 1, p); ++j) {
      pool.push_back(j);
    }
  }
  return sorted_unique(std::move(pool));
}

void PairMoves::load_gram(Indices pool) {
  if (pool == pool_) return;
  const Index m = count(pool);
  if (m == regression_.p()) regression_.expect_many_solves();
  gram_ = regression_.shared_gram(pool);
  pool_ = std::move(pool);
  first_alike_.assign(m, 0);
  for (Index j = 0; j < m; ++j) {
    Index& i = first_alike_[j];
    while (i < j && !(std::abs((*gram_)(i, j)) > kAlikeCosine)) ++i;
  }
}

std::optional<FactoredFit> PairMoves::improve(const Prior& prior, const FactoredFit& fit,
                                              const Vector& gradient) {
  const Indices& support = fit.support();
  if (count(support) == regression_.p() || count(support) > 2 * kManyMembers) return std::nullopt;
  if (!are_called_for(gradient, fit.rss)) return std::nullopt;
  if (count(pool_) < regression_.p()) load_gram(choose_pool(prior, support, gradient));
  const Tableau tableau(regression_, prior, pool_, fit, Method::kGram);
  Runtime& runtime = regression_.runtime();

  const Entrants outsiders{tableau.entry_fees(), tableau.value, tableau.diagonal, prior.constraint,
                           pool_};

  const double bar = -kLeastProgress * fit.objective;
  std::vector<PairMove> moves;
  if (fit.rss + fit.ridge > 2 * outsiders.rho.minCoeff()) {
    moves.push_back(cheapest_addition(tableau, outsiders, *gram_, first_alike_, bar, runtime));
  }
  for (const Indices& slots : replaceable_slots(tableau)) {
    runtime.poll_after(double(tableau.k()) * square(double(n_stand_ins(count(pool_)))));
    moves.push_back(cheapest_replacement(tableau, outsiders, *gram_, slots, bar));
  }

  const auto gain = [&](Index i) { return moves[i].entering.empty() ? 0 : -moves[i].price; };
  // Prices ignore the members' constraint, so fits confirm the cheapest moves.
  std::optional<FactoredFit> best;
  for (const Index i : top_indices(count(moves), kLeastConfirmed, gain)) {
    const Indices leaving = sorted_unique(take(pool_, moves[i].leaving));
    const Indices staying = without(best ? best->support() : support, leaving);
    FactoredFit trial =
        fit_support(regression_, prior, united(take(pool_, moves[i].entering), staying));
    if (trial.objective < (best ? *best : fit).objective + bar) best = std::move(trial);
  }
  return best;
}

}  // namespace icrfast
