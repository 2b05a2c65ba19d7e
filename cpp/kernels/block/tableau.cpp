#include "kernels/block/tableau.hpp"

#include "linalg/kernels.hpp"

namespace icrfast::blocks {
namespace {

// M += scale u vᵀ
void add_outer(MatrixRef M, ConstVectorRef u, ConstVectorRef v, double scale) {
  for (Index j = 0; j < M.cols(); ++j)
    add_multiple(scale * v[j], u.data(), M.col(j).data(), M.rows());
}

}  // namespace

Tableau::Tableau(Pool& pool, Vector lam, const Indices& members)
    : pool_(&pool),
      lam_(std::move(lam)),
      is_member_(pool.size(), false),
      place_(lam_.size(), -1),
      X_(0, pool.B().cols()),
      G_(pool.B()),
      D_(pool.diagonal_blocks()),
      loss_(pool.regression().energy()) {
  const Runs& runs = pool.runs();
  for (Index slot = 0; slot < pool.size(); ++slot)
    runs.of(D_, slot).diagonal() += runs.of(lam_, slot);
  pool.load(members);
  reserve(count(runs.entries(members)) + 8);
  for (const Index slot : members) enter(slot);
}

void Tableau::reserve(Index capacity) {
  if (capacity <= V_.rows()) return;
  pool_->regression().runtime().require_memory(
      3.0 * double(capacity) * double(lam_.size() + capacity), capacity);
  V_.conservativeResize(capacity, capacity);
  X_.conservativeResize(capacity, G_.cols());
  T_.conservativeResize(lam_.size(), capacity);
}

// D += scale u uᵀ, within each slot.
void Tableau::add_to_blocks(const double* u, double scale) {
  const Runs& runs = pool_->runs();
  for (Index slot = 0; slot < runs.size(); ++slot) {
    const Index first = runs.first(slot), end = runs.first(slot + 1);
    for (Index j = first; j < end; ++j) {
      double* column = D_.col(j - first).data();
      for (Index i = first; i <= j; ++i) column[i] += scale * u[j] * u[i];
    }
  }
}

void Tableau::enter_column(Index j) {
  const Index k = rank();
  pool_->regression().runtime().poll_after(double(k + 1) * double(lam_.size()));
  if (k == V_.rows()) reserve(k + k / 2 + 8);
  Vector c = pool_->gram(j);
  c[j] += lam_[j];
  add_product(T_.leftCols(k), take(pool_->gram(j), S_), -1, c);
  const double pivot = c[j];
  if (!(pivot > kShakyPivot)) return idle_.push_back(j);

  const Vector u = T_.row(j).head(k), x = G_.row(j) / pivot;
  add_outer(T_.leftCols(k), c, u, -1 / pivot);
  T_.col(k) = c / pivot;
  add_outer(V_.topLeftCorner(k, k), u, u, 1 / pivot);
  V_.col(k).head(k) = -u / pivot, V_.row(k).head(k) = -u / pivot, V_(k, k) = 1 / pivot;
  add_outer(X_.topRows(k), u, x, -1);
  X_.row(k) = x;
  add_outer(G_, c, x, -1);
  add_to_blocks(c.data(), -1 / pivot);
  loss_ -= pivot * x.squaredNorm();
  place_[j] = k, S_.push_back(j);
}

void Tableau::leave_column(Index j) {
  const Index i = place_[j], k = rank(), last = k - 1;
  pool_->regression().runtime().poll_after(double(k) * double(lam_.size()));
  const double pivot = 1 / V_(i, i);
  const Vector t = T_.col(i), v = V_.col(i).head(k), x = X_.row(i);
  add_outer(T_.leftCols(k), t, v, -pivot);
  add_outer(V_.topLeftCorner(k, k), v, v, -pivot);
  add_outer(X_.topRows(k), v, x, -pivot);
  add_outer(G_, t, x, pivot);
  add_to_blocks(t.data(), pivot);
  loss_ += pivot * x.squaredNorm();

  // The last column of S takes its place.
  T_.col(i) = T_.col(last), X_.row(i) = X_.row(last);
  V_.col(i).head(k) = V_.col(last).head(k), V_.row(i).head(k) = V_.row(last).head(k);
  place_[S_[i] = S_[last]] = i;
  place_[j] = -1, S_.pop_back();
}

void Tableau::enter(Index slot) {
  pool_->load({slot});
  is_member_[slot] = true;
  for (Index j = pool_->runs().first(slot); j < pool_->runs().first(slot + 1); ++j) enter_column(j);
}

void Tableau::leave(Index slot) {
  const Index first = pool_->runs().first(slot), end = pool_->runs().first(slot + 1);
  is_member_[slot] = false;
  for (Index j = first; j < end; ++j) {
    if (place_[j] >= 0) leave_column(j);
  }
  for (const Index j : std::exchange(idle_, {})) {
    if (j < first || j >= end) enter_column(j);
  }
}

void Tableau::hold(const Coefficients& x, Constraint constraint) {
  const Indices used = pool_->runs().entries(pool_->slots_of(x.index));
  const Matrix X = pool_->regression().structure().rows_of(x.value);
  Matrix gram(lam_.size(), count(used));
  for (Index i = 0; i < count(used); ++i) {
    gram.col(i) = pool_->gram(used[i]);
    if (place_[used[i]] >= 0) X_.row(place_[used[i]]) = X.row(i);
  }
  G_ = pool_->B();
  add_product(gram, X, -1, G_);
  G_(used, Eigen::all).setZero();
  ranges_ = constraint.ranges(pool_->columns());
}

Indices Tableau::places_of(Index member) const {
  Indices places;
  for (Index j = pool_->runs().first(member); j < pool_->runs().first(member + 1); ++j) {
    if (place_[j] >= 0) places.push_back(place_[j]);
  }
  return places;
}

Worth Tableau::worth(Index slot) const {
  if (!has(slot)) return worth(slot, {});
  if (!idle_.empty()) return worth(slot, vacate(slot));
  const Index first = pool_->runs().first(slot), m = pool_->runs().width(slot), n = G_.cols();
  const Index* places = &place_[first];
  work_.reset(m, n);
  for (Index i = 0; i < m; ++i) {
    for (Index j = i; j < m; ++j) work_.D(i, j) = V_(places[j], places[i]);
    for (Index t = 0; t < n; ++t) work_.R(i, t) = X_(places[i], t);
  }
  Worth worth;
  worth.gain = work_.run(0, [&](Index i, double v) { worth.count_pivot(1 / v, lam_[first + i]); });
  return worth;
}

// With V_hh = L Lᵀ, U is T_·h L⁻ᵀ and Z is L⁻¹X_h. Other members' idle columns would then enter,
// and each takes its own direction out of both.
Vacancy Tableau::vacate(Index member) const {
  const Indices places = places_of(member);
  const Index m = count(places), first = pool_->runs().first(member),
              end = pool_->runs().first(member + 1);
  Matrix V(m, m), U(T_.rows(), m), Z = take_rows(X_, places);
  for (Index i = 0; i < m; ++i)
    V.col(i) = take(V_.col(places[i]), places), U.col(i) = T_.col(places[i]);
  for (Index i = 0; i < m; ++i) {
    const double scale = V(i, i) > 0 ? 1 / std::sqrt(V(i, i)) : 0;
    V.col(i) *= scale, U.col(i) *= scale, Z.row(i) *= scale;
    for (Index j = i + 1; j < m; ++j) {
      const double l = V(j, i);
      V.col(j) -= l * V.col(i), U.col(j) -= l * U.col(i), Z.row(j) -= l * Z.row(i);
    }
  }
  for (const Index j : idle_) {
    const Vector u = U.row(j);
    if ((j >= first && j < end) || !(u.squaredNorm() > kShakyPivot)) continue;
    add_outer(U, product(U, u), u, -1 / u.squaredNorm());
  }
  return {std::move(U), std::move(Z)};
}

Worth Tableau::worth(Index slot, const Vacancy& vacancy) const {
  const Index first = pool_->runs().first(slot), m = pool_->runs().width(slot), n = G_.cols();
  work_.reset(m, n);
  for (Index i = 0; i < m; ++i) {
    for (Index j = i; j < m; ++j) work_.D(i, j) = D_(first + i, j);
    for (Index t = 0; t < n; ++t) work_.R(i, t) = G_(first + i, t);
    for (Index l = 0; l < vacancy.U.cols(); ++l) {
      const double* u = &vacancy.U(first, l);
      for (Index j = i; j < m; ++j) work_.D(i, j) += u[i] * u[j];
      for (Index t = 0; t < n; ++t) work_.R(i, t) += u[i] * vacancy.Z(l, t);
    }
    for (Index t = 0; t < n && !ranges_.empty() && !has(slot); ++t) {
      work_.R(i, t) = ranges_[first + i].allowed(work_.R(i, t));
    }
  }
  return work_.worth([&](Index i) { return lam_[first + i]; });
}

}  // namespace icrfast::blocks
