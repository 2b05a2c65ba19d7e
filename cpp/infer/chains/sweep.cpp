#include "infer/chains/sweep.hpp"

#include "infer/cut_normal.hpp"
#include "infer/slab.hpp"
#include "kernels/scalar/tableau.hpp"

namespace icrfast {
namespace {

// A swap prices every candidate, so a sweep has this many at most.
constexpr Index kMostSwaps = 8;

class Sweep {
 public:
  Sweep(Candidates& candidates, const Coefficients& whole, const Pool& pool, double noise,
        Random& random)
      : candidates_(candidates),
        x_(candidates.x.value),
        pool_(pool),
        noise_(noise),
        random_(random),
        tableau_(candidates.lam + take(pool.diagonal(), candidates.x.index),
                 pool.gradient(candidates.x.index, whole).col(0) - candidates.lam.cwiseProduct(x_),
                 -2 * noise * candidates.log_odds),
        is_member_(x_.size(), false) {
    load();
  }

  // Draws x_row anew, zero or not.
  void visit(Index row) {
    if (!is_member_[row] && (x_[row] != 0 || !(tableau_.diagonal[row] > kShakyPivot))) return;
    const auto [g, s] = terms(row);
    const double u = random_.uniform();
    // x_row is non-zero if its odds, exp(surplus) √(λ / s), exceed u / (1 - u).
    const double surplus = -add_price(tableau_.rho[row], g, s) / (2 * noise_) - log_prior_mass(row);
    const double needed = std::log(square(u / (1 - u)) * s / candidates_.lam[row]) / 2;
    if (!is_member_[row] && !(surplus > needed)) return;
    const Interval room = room_on_line(row);
    const CutNormal line = line_of(row, room);
    if (surplus + line.log_mass() > needed || (is_member_[row] && !room.holds(0))) {
      slide(row, line.draw(random_));
      if (!is_member_[row]) enter(row);
    } else if (is_member_[row]) {
      leave(row);
    }
  }

  // Draws anew which column holds one of the non-zeros. The draw ignores the bounds but for the
  // sign of the gradient, and a Metropolis test makes up for that.
  void swap() {
    const Index slot = random_.below(tableau_.k()), row = tableau_.members[slot];
    if (tableau_.rho[row] == -kInfinity) return;
    const Index other = draw_substitute(slot);
    if (other == row) return;
    const double staying = log_correction(row);
    leave(row);
    exchange_scales(row, other);
    const bool is_taken = std::log(random_.uniform()) < log_correction(other) - staying;
    if (!is_taken) exchange_scales(row, other);
    const Index holder = is_taken ? other : row;
    slide(holder, line_of(holder, room_on_line(holder)).draw(random_));
    enter(holder);
  }

  Index k() const { return tableau_.k(); }

 private:
  // Enters the non-zeros, drawing each on its line. The lines are conjugate, so that is a fresh
  // draw of them all. The tableau's values are steps from x, until x is added at the end.
  void load() {
    const Vector before = x_;
    for (Index row = 0; row < x_.size(); ++row) {
      if (before[row] == 0 || !(tableau_.diagonal[row] > kShakyPivot)) continue;
      const auto [g, s] = terms(row);
      const Interval room = room_on_line(row).within(range(row));
      slide(row, CutNormal(before[row] + g / s, noise_ / s, room).draw(random_));
      enter(row);
    }
    for (const Index row : tableau_.members) tableau_.value[row] += before[row];
  }

  Interval range(Index row) const {
    return candidates_.ranges.empty() ? Interval{} : candidates_.ranges[row];
  }
  double log_prior_mass(Index row) const {
    return candidates_.ranges.empty() ? 0
                                      : log_slab_mass(noise_ / candidates_.lam[row], range(row));
  }

  // g and s, which for a member are those that it would have outside.
  std::pair<double, double> terms(Index row) const {
    const double value = tableau_.value[row], diagonal = tableau_.diagonal[row];
    if (is_member_[row]) return {-value / diagonal, -1 / diagonal};
    return {value, diagonal};
  }

  // On the row's line, the member in a slot moves by this times T(row, slot) times the step in t.
  double lever(Index row) const { return is_member_[row] ? 1 / tableau_.diagonal[row] : -1; }

  // The t that keep the other members within their bounds.
  Interval room_on_line(Index row) const {
    Interval steps;
    if (candidates_.ranges.empty()) return steps;
    const double factor = lever(row);
    for (Index slot = 0; slot < k(); ++slot) {
      const Index member = tableau_.members[slot];
      if (member == row) continue;
      steps = steps.within(range(member).along(x_[member], factor * tableau_.T(row, slot)));
    }
    return {x_[row] + steps.lower, x_[row] + steps.upper};
  }

  CutNormal line_of(Index row, Interval room) const {
    const auto [g, s] = terms(row);
    return {g / s, noise_ / s, room.within(range(row))};
  }

  void slide(Index row, double t) {
    const double step = lever(row) * (t - x_[row]);
    for (Index slot = 0; slot < k(); ++slot) {
      x_[tableau_.members[slot]] += step * tableau_.T(row, slot);
    }
    x_[row] = t;
  }

  void enter(Index row) {
    tableau_.enter(row, pool_.gram(candidates_.x.index, candidates_.x.index[row]));
    is_member_[row] = true;
  }

  void leave(Index row) {
    slide(row, 0);
    tableau_.leave(tableau_.slot_of(row));
    is_member_[row] = false;
  }

  // For two rows outside the support.
  void exchange_scales(Index row, Index other) {
    if (candidates_.z.size() == 0) return;
    Vector& lam = candidates_.lam;
    const double ratio = candidates_.slab_scales[row] / candidates_.slab_scales[other];
    const double of_row = lam[other] / ratio, of_other = lam[row] * ratio;
    tableau_.diagonal[row] += of_row - std::exchange(lam[row], of_row);
    tableau_.diagonal[other] += of_other - std::exchange(lam[other], of_other);
    std::swap(candidates_.z[row], candidates_.z[other]);
  }

  Index draw_substitute(Index slot) {
    const Index row = tableau_.members[slot];
    Array g = tableau_.gradients_without(slot), s = tableau_.pivots_without(slot);
    Array lam = candidates_.lam;
    if (candidates_.z.size() > 0) {
      lam = lam[row] * candidates_.slab_scales[row] / candidates_.slab_scales.array();
      s += lam - candidates_.lam.array();
    }
    std::tie(g[row], s[row]) = terms(row);
    for (Index j = 0; j < count(candidates_.ranges); ++j) g[j] = range(j).pull(g[j]);
    Array weights = add_surplus(tableau_.rho.array(), g, s) / (2 * noise_ * s);
    for (Index j = 0; j < weights.size(); ++j) {
      if (j != row && (x_[j] != 0 || !(s[j] > kShakyPivot))) weights[j] = -kInfinity, s[j] = 1;
    }
    // The exp of a weight far under the greatest could be a slow subnormal.
    weights -= weights.maxCoeff();
    weights = (weights > -kWidestExponent)
                  .select(weights.max(-kWidestExponent).exp() * (lam / s).sqrt(), 0);
    double left = random_.uniform() * weights.sum();
    for (Index j = 0; j < weights.size(); ++j) {
      if ((left -= weights[j]) < 0) return j;
    }
    return row;
  }

  // The log of a row's true weight as the holder, over that which draw_substitute gave it.
  double log_correction(Index row) const {
    const auto [g, s] = terms(row);
    return line_of(row, room_on_line(row)).log_mass() - log_prior_mass(row) +
           (add_gain(g, s) - add_gain(range(row).pull(g), s)) / (2 * noise_);
  }

  Candidates& candidates_;
  Vector& x_;
  const Pool& pool_;
  const double noise_;
  Random& random_;
  Tableau tableau_;
  // A non-zero that is no member lies too near the span of the others to be priced, and is held.
  std::vector<char> is_member_;
};

}  // namespace

void sweep(Candidates& candidates, const Coefficients& whole, const Pool& pool, double noise,
           Random& random) {
  candidates.lam.array() /= candidates.slab_scales.array();
  Sweep moves(candidates, whole, pool, noise, random);
  for (Index row = 0; row < count(candidates.x.index); ++row) moves.visit(row);
  for (Index n = std::min<Index>(moves.k(), kMostSwaps); n > 0; --n) moves.swap();
}

}  // namespace icrfast
