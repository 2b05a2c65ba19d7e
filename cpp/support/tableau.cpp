#include "support/tableau.hpp"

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
    : members(fit.x.index), diagonal(take(prior.lam, pool)), rho(take(prior.rho, pool)) {
  Runtime& runtime = regression.runtime();
  const Coefficients& x = fit.x;
  const Index m = count(pool);
  for (Index& j : members) j = place_of(pool, j);
  runtime.require_memory(double(m + k()) * (k() + kSpareSlots), k());
  T.resize(m, k() + kSpareSlots);
  auto rows = T.leftCols(k());

  // First the rows become L⁻¹c_j, and -L⁻¹e_i for the members. Then L⁻ᵀ makes them H c_j and -H_i.
  const auto seed_members = [&] {
    for (Index slot = 0; slot < k(); ++slot) {
      rows.row(members[slot]).setZero();
      rows(members[slot], slot) = -1;
    }
  };
  if (method == Method::kGram || fit.basis.rows() == 0) {
    regression.gram(pool, x.index, rows);
    regression.keep_gram(pool, x.index, rows);
    value = regression.b(pool);
    accumulate(columns_of(rows), x.value, -1, value);
    seed_members();
    fit.factor.forward_rows(rows, runtime);
    diagonal.array() += 1;
    for (Index slot = 0; slot < k(); ++slot) diagonal -= rows.col(slot).cwiseAbs2();
  } else {
    value.resize(m);
    for (Index first = 0; first < m; first += kProjectedColumns) {
      runtime.poll();
      const Index n = std::min(kProjectedColumns, m - first);
      Matrix V = Matrix::Zero(fit.basis.rows(), n);
      V.topRows(regression.q()) =
          regression.columns().dense({pool.begin() + first, pool.begin() + first + n});
      rows.middleRows(first, n) = project_out(fit.basis, V);
      diagonal.segment(first, n) += V.colwise().squaredNorm();
      dots(columns_of(V), columns_of(fit.remainder), V.rows(), value.segment(first, n));
    }
    seed_members();
    for (const Index row : members) {
      Vector seed = rows.row(row);
      fit.factor.forward(seed);
      rows.row(row) = seed;
    }
  }
  fit.factor.backward_rows(rows, runtime);
  for (Index slot = 0; slot < k(); ++slot) {
    diagonal[members[slot]] = T(members[slot], slot);
    value[members[slot]] = x.value[slot];
    if (fit.rents.size() > 0) rho[members[slot]] -= fit.rents[slot];
  }
}

void Tableau::enter(Index row, Vector gram) {
  // Outside S, the entering column of the swept matrix is a_lᵀa_j - (H c_l)ᵀ c_j.
  accumulate(columns_of(T.leftCols(k())), take(gram, members), -1, gram);
  for (Index slot = 0; slot < k(); ++slot) gram[members[slot]] = T(row, slot);
  const double pivot = diagonal[row];
  sweep(row, gram, 1);
  if (k() == T.cols()) T.conservativeResize(Eigen::NoChange, k() + k() / 4 + kSpareSlots);
  T.col(k()) = gram / pivot;
  T(row, k()) = -1 / pivot;
  members.push_back(row);
}

void Tableau::leave(Index slot) {
  const Index row = members[slot];
  const Vector column = T.col(slot);
  T.col(slot) = T.col(k() - 1);
  members[slot] = members.back();
  members.pop_back();
  sweep(row, column, -1);
}

void Tableau::sweep(Index row, const Vector& column, double direction) {
  const double inverse = 1 / diagonal[row];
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
