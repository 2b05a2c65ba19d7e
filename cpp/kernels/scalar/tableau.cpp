#include "kernels/scalar/tableau.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// Slots beyond the support's size, so that T seldom has to grow.
constexpr Index kSpareSlots = 8;
// Columns projected at a time, which bounds the copy of A.
constexpr Index kProjectedColumns = 48;

}  // namespace

Tableau::Tableau(Regression& regression, const Prior& prior, const Indices& pool,
                 const FactoredFit& fit, Method method)
    : members(fit.x.index),
      diagonal(take(prior.lam, pool)),
      rho(take(prior.rho, pool)),
      log_det(fit.factor.log_determinant()) {
  const Index m = count(pool);
  for (Index& j : members) j = place_of(pool, j);
  regression.runtime().require_memory(double(m + k()) * (k() + kSpareSlots), k());
  T.resize(m, k() + kSpareSlots);
  if (method == Method::kBasis && fit.basis.rows() > 0) {
    fill_by_basis(regression, pool, fit);
  } else {
    fill_by_substitution(regression, pool, fit);
  }
  for (Index slot = 0; slot < k(); ++slot) {
    diagonal[members[slot]] = T(members[slot], slot);
    value[members[slot]] = fit.x.value[slot];
    if (fit.surcharges.size() > 0) rho[members[slot]] -= fit.surcharges[slot];
  }
}

// First the rows become L⁻¹c_j, and -L⁻¹e_i for the members. Then L⁻ᵀ makes them H c_j and -H_i.
void Tableau::fill_by_substitution(Regression& regression, const Indices& pool,
                                   const FactoredFit& fit) {
  auto rows = T.leftCols(fit.x.size());
  regression.gram(pool, fit.x.index, rows);
  if (k() > 0) regression.keep_gram(pool, fit.x.index, rows);
  value = regression.b(pool);
  accumulate(columns_of(rows), fit.x.value, -1, value);
  for (Index slot = 0; slot < k(); ++slot) rows.row(members[slot]) = -Vector::Unit(k(), slot);
  fit.factor.forward_rows(rows, regression.runtime());
  diagonal.array() += 1;
  for (const auto column : rows.colwise()) diagonal -= column.cwiseAbs2();
  fit.factor.backward_rows(rows, regression.runtime());
}

// The same, but L⁻¹c_j is the column's part in the basis, and s_j and g_j come from the rest of it.
void Tableau::fill_by_basis(Regression& regression, const Indices& pool, const FactoredFit& fit) {
  auto rows = T.leftCols(k());
  value.resize(count(pool));
  for (Index first = 0; first < n_rows(); first += kProjectedColumns) {
    regression.runtime().poll();
    const Index n = std::min(kProjectedColumns, n_rows() - first);
    Matrix V = Matrix::Zero(fit.basis.rows(), n);
    V.topRows(regression.q()) =
        regression.columns().dense({pool.begin() + first, pool.begin() + first + n});
    rows.middleRows(first, n) = project_out(fit.basis, V);
    diagonal.segment(first, n) += V.colwise().squaredNorm();
    dots(columns_of(V), columns_of(fit.remainder), V.rows(), value.segment(first, n));
  }
  for (Index slot = 0; slot < k(); ++slot) {
    Vector seed = -Vector::Unit(k(), slot);
    fit.factor.forward(seed);
    rows.row(members[slot]) = seed;
  }
  fit.factor.backward_rows(rows, regression.runtime());
}

void Tableau::enter(Index row, Vector gram) {
  // Outside S, the entering column of the swept matrix is a_lᵀa_j - (H c_l)ᵀ c_j.
  accumulate(columns_of(T.leftCols(k())), take(gram, members), -1, gram);
  for (Index slot = 0; slot < k(); ++slot) gram[members[slot]] = T(row, slot);
  const double pivot = diagonal[row];
  sweep(row, gram, 1);
  gram /= pivot, gram[row] = -1 / pivot;
  add_slot(row, gram);
}

void Tableau::leave(Index slot) {
  const Index row = members[slot];
  const Vector column = T.col(slot);
  remove_slot(slot);
  sweep(row, column, -1);
}

void Tableau::add_slot(Index row, ConstVectorRef column) {
  if (k() == T.cols()) T.conservativeResize(Eigen::NoChange, k() + k() / 4 + kSpareSlots);
  T.col(k()) = column;
  members.push_back(row);
}

void Tableau::remove_slot(Index slot) {
  T.col(slot) = T.col(k() - 1);
  members[slot] = members.back();
  members.pop_back();
}

void Tableau::note_sweep(double pivot, double direction) {
  ++n_sweeps, log_det += std::log(std::abs(pivot));
  least_pivot = std::min(least_pivot, direction > 0 ? pivot : -1 / pivot);
}

void Tableau::sweep(Index row, const Vector& column, double direction) {
  const double inverse = 1 / diagonal[row];
  note_sweep(diagonal[row], direction);
  const auto eliminate = [&](double* target) {
    const double factor = target[row] * inverse;
    add_multiple(-factor, column.data(), target, n_rows());
    target[row] = direction * factor;
  };
  for (Index slot = 0; slot < k(); ++slot) eliminate(T.col(slot).data());
  eliminate(value.data());
  diagonal -= inverse * column.cwiseAbs2();
  diagonal[row] = -inverse;
}

Tableau Tableau::excerpt(const Indices& rows, const Indices& slots) const {
  Tableau part;
  part.T.resize(count(rows), count(slots) + 1);
  for (const Index slot : slots) {
    for (Index i = 0; i < count(rows); ++i) part.T(i, part.k()) = T(rows[i], slot);
    part.members.push_back(std::find(rows.begin(), rows.end(), members[slot]) - rows.begin());
  }
  part.diagonal = take(diagonal, rows);
  part.value = take(value, rows);
  part.rho = take(rho, rows);
  return part;
}

}  // namespace icrfast
