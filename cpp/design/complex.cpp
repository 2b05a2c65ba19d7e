#include "design/complex.hpp"

#include <cmath>
#include <cstdint>

#include "design/dense.hpp"
#include "design/dense_columns.hpp"
#include "design/sparse_columns.hpp"

namespace icrfast {
namespace {

// The real or the imaginary parts of complex vectors, which are the columns of Z.
template <class Pairs>
auto re(Pairs&& Z) {
  return Z(Eigen::seqN(0, Z.rows() / 2, 2), Eigen::all);
}

template <class Pairs>
auto im(Pairs&& Z) {
  return Z(Eigen::seqN(1, Z.rows() / 2, 2), Eigen::all);
}

// [Re Z, Im Z]
Matrix split(ConstMatrixRef Z) {
  Matrix parts(Z.rows() / 2, 2 * Z.cols());
  parts << re(Z), im(Z);
  return parts;
}

// [Z, -iZ], whose real products with a vector v are Re vᴴZ and Im vᴴZ.
Matrix with_turned(ConstMatrixRef Z) {
  Matrix both(Z.rows(), 2 * Z.cols());
  both.leftCols(Z.cols()) = Z;
  auto turned = both.rightCols(Z.cols());
  re(turned) = im(Z), im(turned) = -re(Z);
  return both;
}

// out = U + sign i V, where U and V are laid out as by split().
void combine(const Matrix& U, const Matrix& V, double sign, MatrixRef out) {
  const Index n = out.cols();
  re(out) = U.leftCols(n) - sign * V.rightCols(n);
  im(out) = U.rightCols(n) + sign * V.leftCols(n);
}

void set_norms(const Vector& of_real, const Vector& of_imaginary, VectorRef norms) {
  for (Index j = 0; j < of_real.size(); ++j) {
    norms[2 * j] = norms[2 * j + 1] = std::hypot(of_real[j], of_imaginary[j]);
  }
}

// Its memory is a real matrix: 2q x p if it is stored by columns, and else q x 2p.
template <class T>
class ComplexDense final : public DenseSource<T> {
 public:
  using Design::p;
  using Design::q;

  ComplexDense(const T* data, Index q, Index p, Index row_stride, Index column_stride)
      : DenseSource<T>(2 * q, 2 * p),
        data_(data),
        row_stride_(2 * row_stride),
        column_stride_(2 * column_stride),
        real_(by_columns() ? make_dense(data, 2 * q, p, 1, column_stride_)
                           : make_dense(data, q, 2 * p, row_stride_, 1)) {}

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    const Matrix factors = by_columns() ? with_turned(y) : split(y);
    Matrix products(real_->p(), 2);
    Vector parts(real_->p());
    real_->survey(factors.col(0), products.col(0), parts, runtime);
    real_->correlate(factors.col(1), products.col(1), runtime);
    by_columns() ? set_norms(parts, Vector::Zero(parts.size()), norms)
                 : set_norms(re(parts), im(parts), norms);
    assemble(products, correlations);
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    Matrix products(real_->p(), 2 * R.cols());
    real_->correlate(by_columns() ? with_turned(R) : split(R), products, runtime);
    assemble(products, out);
  }

  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    Matrix products(real_->q(), 2 * X.cols()), factors = by_columns() ? split(X) : with_turned(X);
    if (!by_columns()) im(factors) *= -1;
    real_->multiply(factors, products, runtime);
    if (by_columns()) return combine(re(products), im(products), 1, out);
    re(out) = products.leftCols(X.cols()), im(out) = products.rightCols(X.cols());
  }

  // A few rows at a time, as for a real matrix.
  void fetch(const Indices& chosen, T* out, Index stride, Runtime& runtime) const override {
    constexpr Index kRows = 16, kMissCost = 4;
    const double work = double(q()) * count(chosen) * kMissCost;
    runtime.for_blocks(q() / 2, kRows, work, [&](Index top, Index n_rows) {
      for (Index j = 0; j < count(chosen); ++j) {
        const bool is_turned = chosen[j] % 2;
        const T* from = data_ + top * row_stride_ + chosen[j] / 2 * column_stride_;
        T* to = out + 2 * top + j * stride;
        for (Index i = 0; i < n_rows; ++i, from += row_stride_) {
          to[2 * i] = is_turned ? -from[1] : from[0];
          to[2 * i + 1] = from[!is_turned];
        }
      }
    });
  }

  const T* in_place(Index j) const override {
    return by_columns() && j % 2 == 0 ? data_ + j / 2 * column_stride_ : nullptr;
  }
  bool has_quick_columns() const override { return true; }

 private:
  bool by_columns() const { return row_stride_ == 2; }

  // AᴴR, from the real matrix's products with with_turned(R) if stored by columns, or split(R).
  void assemble(const Matrix& products, MatrixRef out) const {
    if (!by_columns()) return combine(re(products), im(products), -1, out);
    re(out) = products.leftCols(out.cols()), im(out) = products.rightCols(out.cols());
  }

  const T* data_;
  Index row_stride_, column_stride_;  // in entries of T
  std::unique_ptr<Design> real_;
};

// Its real and its imaginary parts are each a sparse matrix, with one pattern.
class ComplexSparse final : public SparseSource {
 public:
  ComplexSparse(std::unique_ptr<SparseSource> real, std::unique_ptr<SparseSource> imaginary)
      : SparseSource(2 * real->q(), 2 * real->p()),
        real_(std::move(real)),
        imaginary_(std::move(imaginary)) {}

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    const Vector zeros = Vector::Zero(real_->q());
    Vector unused(real_->p()), of_real(real_->p()), of_imaginary(real_->p());
    real_->survey(zeros, unused, of_real, runtime);
    imaginary_->survey(zeros, unused, of_imaginary, runtime);
    set_norms(of_real, of_imaginary, norms);
    correlate(y, correlations, runtime);
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    apply(&Design::correlate, R, -1, out, runtime);
  }
  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    apply(&Design::multiply, X, 1, out, runtime);
  }

  Sparsity sparsity() const override { return real_->sparsity(); }

  std::vector<SparseColumn> sparse_columns(const Indices& chosen, Runtime& runtime) const override {
    Indices pairs = chosen;
    for (Index& j : pairs) j /= 2;
    pairs = sorted_unique(std::move(pairs));
    const auto reals = real_->sparse_columns(pairs, runtime),
               imaginaries = imaginary_->sparse_columns(pairs, runtime);
    std::vector<SparseColumn> columns;
    for (const Index j : chosen) {
      const Index place = place_of(pairs, j / 2);
      SparseColumn& column = columns.emplace_back();
      for (Index e = 0; e < count(reals[place].rows); ++e) {
        const Index row = 2 * reals[place].rows[e];
        const double a = reals[place].values[e], b = imaginaries[place].values[e];
        column.rows.insert(column.rows.end(), {row, row + 1});
        column.values.insert(column.values.end(), {j % 2 ? -b : a, j % 2 ? a : b});
      }
    }
    return columns;
  }

 private:
  using Product = void (Design::*)(ConstMatrixRef, MatrixRef, Runtime&) const;

  void apply(Product product, ConstMatrixRef Z, double sign, MatrixRef out,
             Runtime& runtime) const {
    const Matrix parts = split(Z);
    Matrix U(out.rows() / 2, parts.cols()), V(U.rows(), U.cols());
    (*real_.*product)(parts, U, runtime);
    (*imaginary_.*product)(parts, V, runtime);
    combine(U, V, sign, out);
  }

  std::unique_ptr<SparseSource> real_, imaginary_;
};

}  // namespace

template <class T>
std::unique_ptr<Design> make_complex_dense(const T* data, Index q, Index p, Index row_stride,
                                           Index column_stride) {
  return std::make_unique<ComplexDense<T>>(data, q, p, row_stride, column_stride);
}

template <class T, class I>
std::unique_ptr<Design> make_complex_sparse(const Compressed<T, I>& matrix) {
  const auto part = [&](Index offset) {
    const auto& [values, indices, starts, n_entries, q, p, by_columns] = matrix;
    const auto* first = reinterpret_cast<const EveryOther<T>*>(values + (n_entries ? offset : 0));
    return make_sparse<EveryOther<T>, I>({first, indices, starts, n_entries, q, p, by_columns});
  };
  return std::make_unique<ComplexSparse>(part(0), part(1));
}

template std::unique_ptr<Design> make_complex_dense(const double*, Index, Index, Index, Index);
template std::unique_ptr<Design> make_complex_dense(const float*, Index, Index, Index, Index);
template std::unique_ptr<Design> make_complex_sparse(const Compressed<double, std::int32_t>&);
template std::unique_ptr<Design> make_complex_sparse(const Compressed<double, std::int64_t>&);
template std::unique_ptr<Design> make_complex_sparse(const Compressed<float, std::int32_t>&);
template std::unique_ptr<Design> make_complex_sparse(const Compressed<float, std::int64_t>&);

}  // namespace icrfast
