#include "kernels/scalar/moves.hpp"

#include "kernels/scalar/bulk.hpp"
#include "model/scales.hpp"

namespace icrfast {
namespace {

// The square of the rounding error in a gradient, with a margin.
constexpr double kRoundingGain = 1e-28;

// Swaps join a round in bulk if it has fewer adds and drops than this.
constexpr Index kFewestInBulk = 32;

// Between rows of the tableau.
struct Step : Move {
  Indices squeezed{};  // the members that the constraint then holds at zero
};

// The price of a drop, raised by its rounding error.
double safe_drop_price(const Tableau& tableau, Index row) {
  const double price = tableau.price_to_drop(row);
  return price + kLeastProgress * (price + tableau.rho[row]);
}

// Reprices a move under the sign constraints, on a tableau of the members alone. x walks from its
// old value toward the new fit, and each coefficient that reaches zero is dropped, at its price.
void enforce(Constraint constraint, const Indices& pool, const Tableau& tableau, Step& move) {
  Indices rows = tableau.members;
  if (move.entering != kNone) rows.push_back(move.entering);
  Tableau trial = tableau.excerpt(rows, all_indices(tableau.k()));
  Vector x = trial.value;
  if (move.leaving != kNone) trial.leave(tableau.slot_of(move.leaving));
  if (move.entering != kNone) {
    trial.enter(tableau.k(), Vector::Zero(trial.n_rows()));
    x[tableau.k()] = 0;
  }
  while (true) {
    double first = kInfinity;
    Index slot = kNone;
    for (Index s = 0; s < trial.k(); ++s) {
      const Index i = trial.members[s];
      const Interval range = constraint[pool[rows[i]]];
      const double from = range.slack(x[i]), to = range.slack(trial.value[i]);
      if (to > 0) continue;
      const double crossing = from > 0 ? from / (from - to) : 0;
      if (crossing < first) first = crossing, slot = s;
    }
    if (slot == kNone) return;
    const Index i = trial.members[slot];
    move.price += safe_drop_price(trial, i);
    move.squeezed.push_back(i < tableau.k() ? tableau.members[i] : move.entering);
    x += first * (trial.value - x);
    trial.leave(slot);
  }
}

class Walker {
 public:
  Walker(Regression& regression, const Prior& prior, const Indices& pool, const FactoredFit& fit,
         Method method, Tableau& tableau)
      : regression_(regression),
        pool_(pool),
        constraint_(prior.constraint),
        least_pivot_(least_pivot(method)),
        tableau_(tableau),
        inverse_energy_((1 + take(prior.lam, pool).array()).inverse()),
        tolerance_(kLeastProgress * fit.objective + kRoundingGain),
        rival_bar_(kRivalPrice * regression.noise(fit.rss, fit.x.size())) {}

  // Swaps cost k times as much to price as adds and drops, so they wait until those run out.
  std::optional<Step> best_move() {
    list_adds_and_drops();
    if (std::optional<Step> move = first_that_holds()) return move;
    list_swaps();
    return first_that_holds();
  }

  // The change in f, which is 0 if single moves must take over.
  double make_many() {
    list_adds_and_drops();
    std::vector<Move> moves = listed();
    if (count(moves) < kFewestInBulk) {
      list_swaps();
      moves.insert(moves.end(), moves_.begin(), moves_.end());
    }
    if (moves.empty()) return 0;
    std::stable_sort(moves.begin(), moves.end());
    return make_moves(regression_, pool_, constraint_, moves, tolerance_, tableau_);
  }

  void list_adds_and_drops() {
    entry_fee_ = tableau_.entry_fees();
    moves_.clear();
    rival_price_ = kInfinity;
    list_entries(kNone, 0, -tolerance_, tableau_.value.array(), tableau_.diagonal.array());
    for (const Index row : tableau_.members) {
      consider({safe_drop_price(tableau_, row), row, kNone});
    }
  }

  // Dropping a member raises the loss by z² = x_i² / H_ii, along a direction inside the support's
  // span. An outsider that alone would gain a², and has the cosine c with that span, wins back at
  // most (a + c z)². The largest a and c prove most members safe from every swap.
  void list_swaps() {
    moves_.clear();
    const auto s = tableau_.diagonal.array().max(least_pivot_ * least_pivot_);
    surplus_ = tableau_.value.array().square() / s;
    inside_ = 1 - s * inverse_energy_;
    for (const Index row : tableau_.members) surplus_[row] = inside_[row] = 0;
    const double a = std::sqrt(surplus_.maxCoeff()),
                 c = std::sqrt(std::max(inside_.maxCoeff(), 0.0));
    const double least_fee = entry_fee_.minCoeff();

    const double large =
        rivalled_energy(take(tableau_.value, tableau_.members).cwiseAbs2(), Runs(tableau_.k()));
    for (Index slot = 0; slot < tableau_.k(); ++slot) {
      const Index row = tableau_.members[slot];
      if (tableau_.rho[row] == 0) continue;
      const double bar = square(tableau_.value[row]) > large ? rival_bar_ : -tolerance_;
      const double z = std::abs(tableau_.value[row]) / std::sqrt(-tableau_.diagonal[row]);
      const double exit_price = safe_drop_price(tableau_, row);
      if (exit_price + least_fee - square(a + c * z) > bar) continue;
      list_entries(row, exit_price, bar, tableau_.gradients_without(slot),
                   tableau_.pivots_without(slot));
    }
  }

  std::vector<Move> listed() const { return {moves_.begin(), moves_.end()}; }
  double tolerance() const { return tolerance_; }

  void make(const Step& move) {
    if (move.leaving != kNone) tableau_.leave(tableau_.slot_of(move.leaving));
    if (move.entering != kNone) {
      Vector gram(count(pool_));
      regression_.gram(pool_, {pool_[move.entering]}, gram);
      tableau_.enter(move.entering, std::move(gram));
    }
    for (const Index row : move.squeezed) tableau_.leave(tableau_.slot_of(row));
  }

  Indices support() const { return sorted_unique(take(pool_, tableau_.members)); }

  Vector gradient() const {
    Vector g = tableau_.value;
    for (const Index row : tableau_.members) g[row] = 0;
    return g;
  }

  double rival_price() const { return rival_price_; }

  // A nearly dependent column matters if its ρ is under the RSS, or if the fit is nearly exact.
  Indices shaky_outsiders(double rss) const {
    if (tableau_.k() >= regression_.q()) return {};
    const double most_fee = is_nearly_exact(rss) ? kInfinity : rss;
    const Vector fees = tableau_.entry_fees();
    return take(pool_, indices_where(count(pool_), [&](Index row) {
                  return tableau_.diagonal[row] < kShakyPivot && fees[row] < most_fee;
                }));
  }

 private:
  void consider(Move move) {
    if (move.price < -tolerance_) moves_.push_back({move});
  }

  // Lists the outsiders that gain by entering, in place of `leaving` unless that is kNone. If `bar`
  // is positive, it also records the cheapest price under it as the rival's.
  template <class Gradients, class Pivots>
  void list_entries(Index leaving, double exit_price, double bar, const Gradients& g,
                    const Pivots& s) {
    const auto pulls = constraint_.loose_pulls(g);
    surplus_ = add_surplus(entry_fee_.array() + (exit_price - bar), pulls, s.max(least_pivot_));
    if (!(surplus_.maxCoeff() > 0)) return;
    for (Index j = 0; j < surplus_.size(); ++j) {
      if (!(surplus_[j] > 0 && s[j] > least_pivot_ && constraint_.pull(pool_[j], g[j]) > 0))
        continue;
      const double price = exit_price + entry_fee_[j] - constraint_[pool_[j]].gain(g[j], s[j]);
      consider({price, leaving, j});
      if (bar > 0) rival_price_ = std::min(rival_price_, price);
    }
  }

  // The cheapest listed move. Under a constraint a price is only an estimate, so each is tried in
  // turn.
  std::optional<Step> first_that_holds() {
    for (auto next = moves_.begin(); next != moves_.end(); ++next) {
      if (next == moves_.begin()) std::iter_swap(next, std::min_element(next, moves_.end()));
      if (next == moves_.begin() + 1) std::sort(next, moves_.end());
      if (constraint_.binds()) {
        regression_.runtime().poll();
        enforce(constraint_, pool_, tableau_, *next);
      }
      if (next->price < -tolerance_) return *next;
    }
    return std::nullopt;
  }

  Regression& regression_;
  const Indices& pool_;
  const Constraint constraint_;
  const double least_pivot_;
  Tableau& tableau_;
  const Array inverse_energy_;  // 1 / (1 + λ_j)
  const double tolerance_, rival_bar_;
  double rival_price_ = kInfinity;
  Vector entry_fee_;  // ρ_j, or infinity for a member
  Array surplus_, inside_;
  std::vector<Step> moves_;
};

}  // namespace

Descent descend(Regression& regression, const Prior& prior, const Indices& pool,
                const FactoredFit& fit, Method method, CarriedTableau& carried) {
  if (pool.empty()) return {{}, true};
  Walker walker(regression, prior, pool, fit, method, carried.at(prior, pool, fit, method));
  // If the RSS is within a Gram matrix's error, its prices would admit useless columns.
  if (method == Method::kGram && is_nearly_exact(fit.rss)) {
    if (Indices shaky = walker.shaky_outsiders(fit.rss); !shaky.empty())
      return {fit.support(), false, std::move(shaky)};
  }
  for (double objective = fit.objective; !carried.is_worn(objective);) {
    regression.runtime().poll();
    if (fit.x.size() > kManyMembers && method == Method::kGram) {
      const double change = walker.make_many();
      objective += change;
      if (change < 0) continue;
    }
    const std::optional<Step> move = walker.best_move();
    if (!move)
      return {walker.support(), true, walker.shaky_outsiders(fit.rss), walker.rival_price(),
              walker.gradient()};
    walker.make(*move);
    objective += move->price;
  }
  return {walker.support()};
}

std::optional<FactoredFit> step_cautiously(Regression& regression, const Prior& prior,
                                           const Indices& pool, const FactoredFit& fit) {
  Tableau tableau(regression, prior, pool, fit, Method::kGram);
  Walker walker(regression, prior, pool, fit, Method::kGram, tableau);
  FactoredFit next;
  const auto helps = [&](const Indices& rows) {
    next = fit_support(regression, prior, take(pool, rows), Method::kGram, fit.x);
    return next.objective < fit.objective - walker.tolerance();
  };
  for (const auto list : {&Walker::list_adds_and_drops, &Walker::list_swaps}) {
    (walker.*list)();
    if (confirm(walker.listed(), tableau.members, fit.rank, regression, helps)) return next;
  }
  return std::nullopt;
}

}  // namespace icrfast
