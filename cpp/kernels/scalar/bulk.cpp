#include "kernels/scalar/bulk.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

constexpr Index kMostPivots = 96;
// So many rows of a tableau stay in the L2 cache.
constexpr Index kUpdatedRows = 32;

// out -= A B, on all threads. The Gram matrix of a sparse A is mostly zeros, which are skipped.
void subtract_product(ConstMatrixRef A, ConstMatrixRef B, MatrixRef out, Runtime& runtime) {
  const bool is_sparse = 4 * (B.array() != 0).count() < B.size();
  std::vector<Coefficients> entries;
  for (Index j = 0; is_sparse && j < B.cols(); ++j)
    entries.push_back(nonzeros(all_indices(B.rows()), B.col(j)));
  const Index height = is_sparse ? kUpdatedRows : 6 * kUpdatedRows;
  runtime.for_blocks(
      out.rows(), height, double(A.size() * B.cols()) / 8, [&](Index first, Index n) {
        if (!is_sparse) return add_product(A.middleRows(first, n), B, -1, out.middleRows(first, n));
        const Matrix strip = A.middleRows(first, n);
        for (Index j = 0; j < B.cols(); ++j) {
          accumulate(Lines<double>(column_starts(strip, entries[j].index)), entries[j].value, -1,
                     out.col(j).segment(first, n));
        }
      });
}

class Sweeps {
 public:
  // Each of the rows may be swept once.
  Sweeps(Regression& regression, const Indices& pool, Tableau& tableau, Indices rows)
      : runtime_(regression.runtime()), tableau_(tableau), rows_(std::move(rows)) {
    const Indices& members = tableau.members;
    const Indices outsiders = without(rows_, sorted_unique(members));
    Matrix V(tableau.n_rows(), count(outsiders));
    regression.gram(pool, take(pool, outsiders), V);
    subtract_product(tableau.T.leftCols(tableau.k()), take_rows(V, members), V, runtime_);
    for (Index i = 0; i < count(rows_); ++i) {
      const Index row = rows_[i], place = place_if_present(outsiders, row);
      columns_.col(i) = place < 0 ? tableau.T.col(tableau.slot_of(row)) : V.col(place);
      if (place < 0) continue;
      for (Index slot = 0; slot < tableau.k(); ++slot)
        columns_(members[slot], i) = tableau.T(row, slot);
      columns_(row, i) = tableau.diagonal[row];
    }
  }

  // As it is now.
  Vector column(Index row) const {
    Vector u = columns_.col(place_of(rows_, row));
    add_product(U_.leftCols(n_), weights({row}), -1, u);
    return u;
  }

  // With u[row] = pivot - direction, the same rank-one step serves the pivot's own row.
  void sweep(Index row, Vector u, double direction) {
    const double pivot = tableau_.diagonal[row], value = tableau_.value[row];
    u[row] = pivot - direction;
    tableau_.value -= value / pivot * u, tableau_.diagonal -= u.cwiseAbs2() / pivot;
    tableau_.value[row] = direction * value / pivot, tableau_.diagonal[row] = -1 / pivot;
    tableau_.note_sweep(pivot, direction);
    U_.col(n_) = u, inverses_[n_++] = 1 / pivot;
    if (direction > 0) return tableau_.add_slot(row, columns_.col(place_of(rows_, row)));
    tableau_.remove_slot(tableau_.slot_of(row));
  }

  void apply() {
    const Indices& members = tableau_.members;
    subtract_product(U_.leftCols(n_), weights(members), tableau_.T.leftCols(tableau_.k()),
                     runtime_);
    for (Index slot = 0; slot < tableau_.k(); ++slot)
      tableau_.T(members[slot], slot) = tableau_.diagonal[members[slot]];
  }

 private:
  Matrix weights(const Indices& rows) const {
    return inverses_.head(n_).asDiagonal() * take_rows(U_.leftCols(n_), rows).transpose();
  }
  Runtime& runtime_;
  Tableau& tableau_;
  const Indices rows_;
  Matrix columns_{tableau_.n_rows(), count(rows_)}, U_{tableau_.n_rows(), count(rows_)};
  Vector inverses_{count(rows_)};
  Index n_ = 0;
};

}  // namespace

double make_moves(Regression& regression, const Indices& pool, Constraint constraint,
                  const std::vector<Move>& moves, double tolerance, Tableau& tableau) {
  std::vector<Move> chosen;
  Indices rows;
  for (const Move& move : moves) {
    const Indices own = without(sorted_unique({move.leaving, move.entering}), {kNone});
    if (count(rows) >= kMostPivots) break;
    if (without(own, rows) == own) chosen.push_back(move), rows = united(std::move(rows), own);
  }
  Sweeps sweeps(regression, pool, tableau, rows);
  double change = 0;
  for (const auto& [_, i, j] : chosen) {
    // The members' values after the move, and the entering column's gradient and pivot before it.
    Vector x = tableau.value, leaving, entering;
    double price = 0;
    if (j != kNone) entering = sweeps.column(j);
    if (i != kNone) {
      leaving = sweeps.column(i), price = tableau.price_to_drop(i);
      x -= leaving * (x[i] / tableau.diagonal[i]);
    }
    if (i != kNone && j != kNone) {
      const double factor = entering[i] / tableau.diagonal[i];
      entering -= factor * leaving, entering[i] = -factor;
    }
    if (j != kNone) {
      if (!(entering[j] > kSmallPivot && constraint.pull(pool[j], x[j]) > 0)) continue;
      price += tableau.rho[j] - constraint[pool[j]].gain(x[j], entering[j]);
      x -= entering * (x[j] / entering[j]);
    }
    const auto is_wrong = [&, i = i](Index row) {
      return row != i && !(constraint[pool[row]].slack(x[row]) > 0);
    };
    const Indices& members = tableau.members;
    if (!(price < -tolerance) || std::any_of(members.begin(), members.end(), is_wrong)) continue;
    if (i != kNone) sweeps.sweep(i, leaving, -1);
    if (j != kNone) sweeps.sweep(j, entering, 1);
    change += price;
  }
  if (change < 0) sweeps.apply();
  return change;
}

// A new row is u_j = H c_j, where the members' rows hold -H.
void change_pool(Regression& regression, const Prior& prior, const Indices& from, const Indices& to,
                 Tableau& tableau) {
  Indices& members = tableau.members;
  const Indices added = without(to, from);
  const Index k = tableau.k();
  const Matrix C = regression.gram(take(from, members), added, false);
  Matrix U = Matrix::Zero(k, count(added));
  regression.runtime().require_memory(double((count(to) + k) * tableau.T.cols()), k);
  subtract_product(take_rows(tableau.T.leftCols(k), members), C, U, regression.runtime());
  const Vector pivots =
      take(prior.lam, added).array() + 1 - C.cwiseProduct(U).colwise().sum().transpose().array();
  const Vector gradients = regression.b(added) - cross(C, take(tableau.value, members));

  Indices sources(to.size());  // A new row is counted after the last old one.
  for (Index i = 0; i < count(to); ++i) {
    sources[i] = place_if_present(from, to[i]);
    if (sources[i] < 0) sources[i] = count(from) + place_of(added, to[i]);
  }
  const auto merged = [&](const auto& old, const auto& fresh) {
    return take((Vector(old.size() + fresh.size()) << old, fresh).finished(), sources);
  };
  Matrix T(count(to), tableau.T.cols());
  for (Index slot = 0; slot < k; ++slot) {
    T.col(slot) = merged(tableau.T.col(slot), U.row(slot).transpose());
    members[slot] = place_of(to, from[members[slot]]);
  }
  tableau.T = std::move(T), tableau.diagonal = merged(tableau.diagonal, pivots);
  tableau.value = merged(tableau.value, gradients);
}

}  // namespace icrfast
