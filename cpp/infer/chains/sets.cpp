#include "infer/chains/sets.hpp"

#include "infer/cut_normal.hpp"

namespace icrfast {
namespace {

// The least |cosine| between two units of a set: the "purity" of SuSiE (Wang et al.).
constexpr double kLeastPurity = 0.5;
// A stand-in has this many times the odds of being in when the set is empty as when it is not.
constexpr double kStandInRatio = 2;
// A set is kept if its probability reaches the first of these, and grows until it is the second.
constexpr double kLeastCoverage = 0.1, kFullCoverage = 0.9999;
// Units that hold this many non-zeros on average are almost never all zero, so a set needs no more.
constexpr double kMostNonzerosNear = 8;
// The multiply-adds for all sets together, unless that leaves a set fewer draws than this. So many
// draws also hold a unit of every set that is worth keeping, so sets start from their non-zeros.
constexpr double kWorkOnSets = 2e7, kLeastDraws = 100;

// The cosine of two groups is ‖G_gh‖ / √(‖G_gg‖ ‖G_hh‖), in terms of the Gram matrix.
Vector unit_cosines(const Pool& pool, const Indices& some, Index h) {
  const Structure& structure = pool.structure();
  if (structure.is_scalar()) return pool.cosines(some, h);
  const auto overlap = [&](Index a, Index b) {
    const Indices left = structure.columns({a});
    double sum = 0;
    for (const Index j : structure.columns({b})) sum += pool.cosines(left, j).squaredNorm();
    return std::sqrt(sum);
  };
  return Vector::NullaryExpr(count(some), [&, own = overlap(h, h)](Index i) {
    return overlap(some[i], h) / std::sqrt(overlap(some[i], some[i]) * own);
  });
}

// The places of those units that are alike enough to h.
Indices alike_places(const Pool& pool, const Indices& some, Index h) {
  const Vector cosines = unit_cosines(pool, some, h);
  return indices_where(cosines.size(),
                       [&](Index i) { return std::abs(cosines[i]) >= kLeastPurity; });
}

// The units that are most alike to h, in rising order.
Indices neighbours(const Pool& pool, const Indices& some, Index h, const Array& inclusion) {
  const Indices alike = take(some, alike_places(pool, some, h));
  const Vector cosines = unit_cosines(pool, alike, h).cwiseAbs();
  Indices near{h};
  double size = 0;
  for (const Index i : top_indices(count(alike), count(alike), cosines)) {
    if ((size += inclusion[alike[i]]) > kMostNonzerosNear) break;
    near.push_back(alike[i]);
  }
  return sorted_unique(std::move(near));
}

// One non-zero of a draw. All places are among the units of its Neighbourhood.
struct Slot {
  Array chances;   // of lying at each place, given the rest of the draw
  Indices others;  // the places of the draw's other non-zeros
};

// The units that are alike to one, and the probability of any set of them.
class Neighbourhood {
 public:
  Neighbourhood(const Pool& pool, const Hierarchy& hierarchy, const Summary& summary, Indices units,
                const Indices& draws, double work, Runtime& runtime)
      : pool_(pool),
        hierarchy_(hierarchy),
        hyper_(summary.hyper),
        units_(std::move(units)),
        columns_(pool.structure().columns(units_)),
        coverage_(double(count(draws)) / double(count(summary.draws))),
        work_(runtime) {
    for (const Index g : units_) {
      const Indices own = pool.structure().columns({g});
      Matrix& gram = grams_.emplace_back(count(own), count(own));
      for (Index i = 0; i < count(own); ++i) gram.col(i) = pool.gram(own, own[i]);
    }
    const double each = double(count(columns_)) * (50 + double(summary.draws[draws[0]].size()));
    n_draws_ = std::min(count(draws), Index(std::max(work / each, kLeastDraws)));
    for (const Index i : evenly_spaced(n_draws_, count(draws))) {
      runtime.poll();
      add_slots(summary.draws[draws[i]], summary.losses[draws[i]]);
    }
  }

  // Adds the likeliest unit to be in while the set is empty, for as long as there is one. With a
  // list of `spare` units, it takes only those, and only if they stand in for the set.
  NestedSets grow(Index first, const Indices* spare) const {
    Array inclusions = Array::Zero(count(units_));
    for (const Slot& slot : slots_) inclusions += slot.chances * coverage_ / double(n_draws_);
    Array gains = inclusions, misses = Array::Ones(count(slots_));
    Indices places = indices_where(
        count(units_), [&](Index i) { return !spare || place_if_present(*spare, units_[i]) >= 0; });
    Indices members;
    std::vector<double> coverages, purities;
    for (Index next = place_of(units_, first); next >= 0;) {
      double missed = 0;
      for (Index s = 0; s < count(slots_); ++s) {
        const auto& [chances, others] = slots_[s];
        if (misses[s] < 0) continue;  // Another non-zero of its draw is in the set.
        if (place_if_present(others, next) >= 0) {
          misses[s] = -1, gains -= chances * coverage_ / double(n_draws_);
        } else {
          misses[s] = std::max(misses[s] - chances[next], 0.0);
          missed += misses[s] / double(count(others) + 1);
        }
      }
      const double covered = coverage_ * (1 - missed / double(n_draws_));
      const Vector cosines = unit_cosines(pool_, members, units_[next]).cwiseAbs();
      purities.push_back(members.empty() ? 1 : std::min(purities.back(), cosines.minCoeff()));
      members.push_back(units_[next]), coverages.push_back(covered);
      places = without(places, {next});
      places = take(places, alike_places(pool_, take(units_, places), units_[next]));
      next = -1;
      for (const Index i : places) {
        const bool stands_in =
            gains[i] * covered > kStandInRatio * (inclusions[i] - gains[i]) * (1 - covered);
        if ((stands_in || !spare) && gains[i] > (next < 0 ? 0 : gains[next])) next = i;
      }
      if (covered >= kFullCoverage * coverage_) break;
    }
    return {{std::move(members), Vector::Map(coverages.data(), count(coverages))}, purities};
  }

 private:
  void add_slots(const Coefficients& x, double rss) {
    const Structure& structure = pool_.structure();
    const Indices inside = indices_where(
        count(x.index), [&](Index i) { return place_if_present(units_, x.index[i]) >= 0; });
    Indices places = take(x.index, inside);
    for (Index& g : places) g = place_of(units_, g);
    const Matrix G = pool_.gradient(columns_, x);
    for (Index s = 0; s < count(inside); ++s) {
      // What the gradient and the RSS would be without this non-zero.
      const Coefficients unit = structure.at(x, {inside[s]});
      const Indices own = structure.columns(unit.index);
      const Matrix values = structure.rows_of(unit.value);
      Matrix freed = G;
      for (Index i = 0; i < count(own); ++i) freed += pool_.gram(columns_, own[i]) * values.row(i);
      const Index row = std::find(columns_.begin(), columns_.end(), own[0]) - columns_.begin();
      const double rise = (G + freed).middleRows(row, count(own)).cwiseProduct(values).sum();
      Slot slot{log_weights(freed, rss + rise, variance_of(unit)), without(places, {places[s]})};
      slot.chances(slot.others) = -kInfinity;
      slot.chances = (slot.chances - slot.chances.maxCoeff()).max(-kWidestExponent).exp();
      slot.chances /= slot.chances.sum();
      slots_.push_back(std::move(slot));
    }
  }

  // Of one unit's slab, at a slab scale of 1. A learnt one is taken to be what its values suggest.
  double variance_of(const Coefficients& unit) const {
    if (hierarchy_.has_lam()) return hierarchy_.variance(hyper_, 0);
    const Index j = pool_.columns()[pool_.structure().column(unit.index[0], 0)];
    return unit.value.squaredNorm() / double(unit.size()) / hierarchy_.slab_scales()[j];
  }

  // Of each unit being the one more non-zero, with its values and a learnt σ integrated out.
  Array log_weights(const Matrix& G, double rss, double variance) {
    const Structure& structure = pool_.structure();
    const double noise = std::exp(hyper_[kLogNoise]);
    Array logs(count(units_));
    for (Index c = 0, row = 0; c < logs.size(); row += grams_[c++].rows()) {
      const Index m = grams_[c].rows(), n = structure.n_signals();
      const auto column = [&](Index i) { return pool_.columns()[columns_[row + i]]; };
      const auto lam = [&](Index i) {
        return noise / variance / hierarchy_.slab_scales()[column(i)];
      };
      double log_cut = 0;  // Exact for one column. A group's are cut as if they were orthogonal.
      work_.reset(m, n);
      for (Index i = 0; i < m; ++i) {
        for (Index l = i; l < m; ++l) work_.D(i, l) = grams_[c](i, l) + (l == i ? lam(i) : 0);
        for (Index t = 0; t < n; ++t) {
          const double g = work_.R(i, t) = G(row + i, t), s = grams_[c](i, i) + lam(i);
          if (!hierarchy_.constraint().binds()) continue;
          const Interval range = hierarchy_.range(column(i));
          log_cut +=
              CutNormal(g / s, noise / s, range).log_mass() - log_slab_mass(noise / lam(i), range);
        }
      }
      const Worth worth = work_.worth(lam);
      const double misfit =
          hierarchy_.learns(kLogNoise)
              ? hierarchy_.n_observations() * std::log(std::max(rss - worth.gain, kLeastNoiseShare))
              : -worth.gain / noise;
      logs[c] = hierarchy_.odds_offsets()[pool_.units()[units_[c]]] + log_cut -
                (misfit + double(n) * worth.log_det()) / 2;
    }
    return logs;
  }

  const Pool& pool_;
  const Hierarchy& hierarchy_;
  const Hyper hyper_;
  const Indices units_, columns_;
  const double coverage_;  // of all the units together
  std::vector<Matrix> grams_;
  Elimination work_;
  Index n_draws_;
  std::vector<Slot> slots_;
};

double coverage_of(const NestedSets& set) { return set.value[set.size() - 1]; }

}  // namespace

std::vector<NestedSets> find_sets(const Pool& pool, const Hierarchy& hierarchy,
                                  const Summary& summary, Runtime& runtime) {
  const Index n_draws = count(summary.draws), p = pool.size();
  const Array& inclusion = summary.x.inclusion;
  std::vector<Indices> appearances(p);
  for (Index draw = 0; draw < n_draws; ++draw) {
    for (const Index g : summary.draws[draw].index) appearances[g].push_back(draw);
  }
  const Indices undecided = indices_where(p, [&](Index g) {
    return inclusion[g] < kFullCoverage && std::isfinite(hierarchy.odds_offsets()[pool.units()[g]]);
  });
  Array ranks = Array::Zero(p);
  for (const Index draw : evenly_spaced(std::min(Index(kLeastDraws), n_draws), n_draws)) {
    ranks(summary.draws[draw].index) = 1 + inclusion(summary.draws[draw].index);
  }
  const Indices seeds = top_indices(p, p, ranks);

  std::vector<NestedSets> sets, blocks;
  Indices spare = undecided, untried = undecided;
  double n_tries = inclusion.sum() + 1 / kLeastCoverage;
  for (const Index first : seeds) {
    if (place_if_present(untried, first) < 0) continue;
    runtime.poll();
    Indices units = neighbours(pool, undecided, first, inclusion), draws;
    if (count(units) < 2) continue;
    for (const Index g : units)
      draws.insert(draws.end(), appearances[g].begin(), appearances[g].end());
    draws = sorted_unique(std::move(draws));
    if (double(count(draws)) <= kLeastCoverage * double(n_draws)) continue;
    // Once the likeliest seeds are spent, a neighbourhood gets one try, if much of it is untried.
    if (--n_tries < 0) {
      const double before = take(inclusion, untried).sum();
      untried = without(untried, units);
      if (before - take(inclusion, untried).sum() < 0.5) continue;
    }
    const Neighbourhood near(pool, hierarchy, summary, std::move(units), draws,
                             kWorkOnSets / std::min(double(count(seeds)), inclusion.sum() + 1),
                             runtime);
    NestedSets set = near.grow(first, &spare), block = near.grow(first, nullptr);
    const bool is_kept = set.size() > 1 && coverage_of(set) >= kLeastCoverage;
    const Indices taken = is_kept ? sorted_unique(set.index) : Indices{first};
    // A block that no one non-zero accounts for would be found again from each of its units.
    const bool is_diffuse = 2 * coverage_of(set) < coverage_of(block);
    spare = without(spare, taken);
    untried = without(without(untried, taken), is_diffuse ? sorted_unique(block.index) : Indices());
    if (coverage_of(block) > coverage_of(set) && coverage_of(block) >= kLeastCoverage)
      blocks.push_back(std::move(block));
    if (is_kept) sets.push_back(std::move(set));
  }
  std::move(blocks.begin(), blocks.end(), std::back_inserter(sets));
  return sets;
}

}  // namespace icrfast
