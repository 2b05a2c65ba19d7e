#include "kernels/windows/window.hpp"

#include "design/dense.hpp"
#include "kernels/windows/clusters.hpp"

namespace icrfast {

Window::Window(Regression& whole, const Tile& tile, const State& state, const Prior& prior,
               const Beliefs* beliefs)
    : whole_(whole),
      tile_(tile),
      columns_(sorted_unique(whole.structure().columns(tile.units))),
      A_(read_columns(whole)),
      structure_(whole.structure().restricted(tile.units)),
      part_(make_dense(A_.data(), A_.rows(), A_.cols(), 1, A_.rows()), structure_,
            read_signal(state), whole.runtime()),
      model_(read_prior(prior, beliefs), structure_, regression().dictionary(), whole.runtime()) {}

Fit Window::refine(Moves moves) {
  const std::unique_ptr<Kernel> kernel = make_kernel(regression(), model_);
  const Prior own = prior();
  const Indices start = own.allowed(support_);
  return moves == Moves::kAll ? refine_clusters(*kernel, own, start)
                              : kernel->refine(own, start, moves);
}

Matrix Window::read_columns(Regression& whole) const {
  if (!whole.is_local()) return whole.columns().dense(columns_);
  const Dictionary& A = whole.dictionary();
  const Indices& rows = tile_.rows;
  Matrix part = Matrix::Zero(count(rows), count(columns_));
  Index j = 0;
  for (const SparseColumn& column : A.design().sparse_columns(columns_, whole.runtime())) {
    const double scale = A.scales()[columns_[j]];
    for (Index e = 0, i = 0; e < count(column.rows); ++e, ++i) {
      if (rows[i] != column.rows[e]) i = place_of(rows, column.rows[e]);
      part(i, j) = scale * column.values[e];
    }
    ++j;
  }
  return part;
}

Vector Window::read_signal(const State& state) {
  Matrix Y = take_rows(Matrix::Map(state.r.data(), whole_.q(), whole_.n()), tile_.rows);
  for (Index t = 0; t < whole_.n(); ++t) {
    for (Index j = 0; j < count(columns_); ++j) {
      const double x = state.x[t * whole_.p() + columns_[j]];
      if (x != 0) Y.col(t) += x * A_.col(j), support_.push_back(structure_.unit_of(j));
    }
  }
  support_ = sorted_unique(std::move(support_));
  return Y.reshaped();
}

Given Window::read_prior(const Prior& prior, const Beliefs* beliefs) const {
  const auto part_of = [](PerColumn values, const Indices& at) {
    return take(values, values.is_constant() ? Indices{0} : at);
  };
  Given given;
  given.lam = part_of(prior.lam, columns_);
  if (beliefs) {
    given.kappa = take(beliefs->kappa, tile_.units), given.sigma = beliefs->sigma;
  } else {
    given.rho = part_of(prior.rho, tile_.units);
  }
  if (!prior.constraint.binds()) return given;
  const auto side = [&](double Interval::* end) -> Vector {
    return Vector::NullaryExpr(count(columns_),
                               [&](Index j) { return prior.constraint[columns_[j]].*end; });
  };
  given.bounds = {side(&Interval::lower), side(&Interval::upper)};
  return given;
}

void Window::store(const Coefficients& x, State& state) {
  auto X = Matrix::Map(state.x.data(), whole_.p(), whole_.n());
  auto R = Matrix::Map(state.r.data(), whole_.q(), whole_.n());
  X(columns_, Eigen::all).setZero();
  const Coefficients flat = model_.constraint(regression()).to_caller(regression(), x);
  for (Index i = 0, n = whole_.n(); i < flat.size(); ++i)
    X(columns_[flat.index[i] / n], flat.index[i] % n) = flat.value[i];
  const Vector r = regression().y_unit() * regression().residual(x);
  R(tile_.rows, Eigen::all) = Matrix::Map(r.data(), A_.rows(), whole_.n());
}

}  // namespace icrfast
