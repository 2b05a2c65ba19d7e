#include "design/adjusted.hpp"

#include "design/dense_columns.hpp"
#include "design/sparse_columns.hpp"

namespace icrfast {
namespace {

// A column is *absorbed* if the covariates leave under this share of its squared norm. A difference
// of squares would lose too many digits, so it is projected entry by entry.
constexpr double kAbsorbedShare = 1e-3;
// Under this share of its norm, what is left is rounding error.
constexpr double kLeastLeft = 1e-13;
// Entries of dense columns that are handled at a time.
constexpr Index kEntriesAtOnce = 1 << 18;

// E Z, and EᵀR.
Matrix lowered(const Adjustment& map, ConstMatrixRef Z) {
  Matrix R = take_rows(Z, map.rows);
  add_product(map.lever, cross(map.mirror, Z), -1, R);
  return R;
}

Matrix lifted(const Adjustment& map, ConstMatrixRef R) {
  Matrix Z = Matrix::Zero(map.d.size(), R.cols());
  for (Index t = 0; t < R.cols(); ++t) put(Z.col(t), map.rows, R.col(t));
  add_product(map.mirror, cross(map.lever, R), -1, Z);
  return Z;
}

// The adjusted columns, from the weighted ones and their loadings on the basis. So they stay
// sparse, or in their own type.
class CorrectedColumns final : public Columns {
 public:
  CorrectedColumns(std::unique_ptr<Columns> weighted, const Adjustment& map, const Matrix& loadings,
                   const Vector& scales)
      : weighted_(std::move(weighted)), map_(map), loadings_(loadings), scales_(scales) {}

  void expect(const Indices& chosen) override { weighted_->expect(chosen); }
  void gram(const Indices& left, const Indices& right, MatrixRef out) override {
    weighted_->gram(left, right, out);
    add_product(loadings(left), loadings(right).transpose(), -1, out);
  }
  void gram_of_runs(const Indices& chosen, const Indices& widths, double* out) override {
    weighted_->gram_of_runs(chosen, widths, out);
    const Matrix all = loadings(chosen).transpose();
    Index first = 0;
    for (const Index m : widths) {
      Matrix::Map(out, m, m) -= cross(all.middleCols(first, m), all.middleCols(first, m));
      first += m, out += m * m;
    }
  }
  Vector correlate(const Indices& chosen, ConstVectorRef r) override {
    return weighted_->correlate(chosen, lifted(map_, r).col(0));
  }
  void subtract(const Coefficients& x, VectorRef r) override {
    Vector change = Vector::Zero(map_.d.size());
    weighted_->subtract(x, change);
    r += lowered(map_, change);
  }
  Matrix dense(const Indices& chosen) override { return lowered(map_, weighted_->dense(chosen)); }

 private:
  Matrix loadings(const Indices& chosen) const {
    return take(scales_, chosen).asDiagonal() * take_rows(loadings_, chosen);
  }

  const std::unique_ptr<Columns> weighted_;
  const Adjustment& map_;
  const Matrix& loadings_;
  const Vector& scales_;
};

class Adjusted final : public DenseSource<double> {
 public:
  Adjusted(std::shared_ptr<const Design> A, Adjustment map)
      : DenseSource(count(map.rows), A->p()),
        A_(std::move(A)),
        map_(std::move(map)),
        is_weighted_((map_.d.array() != 1).any()),
        is_sparse_(A_->sparsity() != Sparsity::kNone) {
    set_storage(A_->storage());
    if (!is_sparse_) return;
    places_.assign(A_->q(), -1);
    for (Index i = 0; i < q(); ++i) places_[map_.rows[i]] = i;
    const Matrix none(A_->q(), 0);
    if (map_.basis.cols() > 0)
      sparse_part_ = make_adjusted(A_, {map_.d, map_.rows, none, none, Matrix(q(), 0)});
  }

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    A_->survey(map_.d.cwiseProduct(lifted(map_, y).col(0)), correlations, norms, runtime);
    if (!norms.allFinite()) return;
    if (is_weighted_) measure_weighted(norms, runtime);
    loadings_.resize(p(), map_.basis.cols());
    if (loadings_.cols() == 0) return;
    A_->correlate(map_.d.asDiagonal() * map_.basis, loadings_, runtime);
    Indices absorbed;
    for (Index j = 0; j < p(); ++j) {
      const double left = norms[j] > 0 ? 1 - (loadings_.row(j) / norms[j]).squaredNorm() : 1;
      left < kAbsorbedShare ? absorbed.push_back(j) : void(norms[j] *= std::sqrt(left));
    }
    for_parts(absorbed, dense_width(), runtime, [&](const Indices& part, Index) {
      const Matrix left = projected(part, runtime);
      for (Index i = 0; i < count(part); ++i) {
        const double norm = safe_norm(left.col(i));
        norms[part[i]] = norm > kLeastLeft * norms[part[i]] ? norm : 0;
        loadings_.row(part[i]).setZero();
      }
    });
    absorbed_ = take(
        absorbed, indices_where(count(absorbed), [&](Index i) { return norms[absorbed[i]] > 0; }));
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    A_->correlate(map_.d.asDiagonal() * lifted(map_, R), out, runtime);
  }

  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    Matrix image(A_->q(), X.cols());
    A_->multiply(X, image, runtime);
    out = lowered(map_, map_.d.asDiagonal() * image);
  }

  void fetch(const Indices& chosen, double* out, Index stride, Runtime& runtime) const override {
    for_parts(chosen, dense_width(), runtime, [&](const Indices& part, Index first) {
      Matrix::Map(out + first * stride, stride, count(part)).topRows(q()) =
          lowered(map_, projected(part, runtime));
    });
  }

  std::unique_ptr<Columns> columns(const Vector& scales, Runtime& runtime) const override {
    if (!is_sparse_ && (is_weighted_ || !absorbed_.empty()))
      return DenseSource::columns(scales, runtime);
    const auto fetch = [&](const Indices& chosen) {
      std::vector<SparseColumn> columns = weighted(chosen, runtime);
      for (Index i = 0; i < count(chosen); ++i) {
        if (place_if_present(absorbed_, chosen[i]) < 0) continue;
        const Vector left = projected({chosen[i]}, runtime);
        columns[i] = {all_indices(A_->q()), {left.begin(), left.end()}};
      }
      return columns;
    };
    return std::make_unique<CorrectedColumns>(
        is_sparse_ ? make_sparse_columns(A_->q(), fetch, scales, runtime)
                   : A_->columns(scales, runtime),
        map_, loadings_, scales);
  }

  Sparsity sparsity() const override { return A_->sparsity(); }
  std::vector<SparseColumn> sparse_columns(const Indices& chosen, Runtime& runtime) const override {
    std::vector<SparseColumn> columns = weighted(chosen, runtime);
    for (auto& [rows, values] : columns) {
      Index n = 0;
      for (Index e = 0; e < count(rows); ++e) {
        if (places_[rows[e]] >= 0) rows[n] = places_[rows[e]], values[n++] = values[e];
      }
      rows.resize(n), values.resize(n);
    }
    return columns;
  }
  const Design& sparse_part() const override { return sparse_part_ ? *sparse_part_ : *this; }
  std::shared_ptr<Design> copy_by_columns(Runtime& runtime) const override {
    const std::shared_ptr<Design> copy = make_adjusted(A_->copy_by_columns(runtime), map_);
    copy->set_n_observations(n_observations()), copy->set_complex(is_complex());
    return copy;
  }
  bool has_quick_columns() const override { return A_->has_quick_columns(); }
  bool is_thin() const override { return A_->is_thin(); }

 private:
  Index dense_width() const { return kEntriesAtOnce / A_->q() + 1; }

  // Runs task(some of these columns, the place of their first).
  template <class Task>
  void for_parts(const Indices& chosen, Index width, Runtime& runtime, const Task& task) const {
    runtime.for_blocks(count(chosen), width, double(count(chosen)) * double(q()),
                       [&](Index first, Index n) {
                         task({chosen.begin() + first, chosen.begin() + first + n}, first);
                       });
  }

  std::vector<SparseColumn> weighted(const Indices& chosen, Runtime& runtime) const {
    std::vector<SparseColumn> columns = A_->sparse_columns(chosen, runtime);
    for (auto& [rows, values] : columns) {
      for (Index e = 0; e < count(rows); ++e) values[e] *= map_.d[rows[e]];
    }
    return columns;
  }

  Matrix weighted_dense(const Indices& chosen, Runtime& runtime) const {
    if (!is_sparse_) return map_.d.asDiagonal() * A_->dense_columns(chosen, runtime);
    Matrix Z = Matrix::Zero(A_->q(), count(chosen));
    Index j = 0;
    for (const auto& [rows, values] : weighted(chosen, runtime)) put(Z.col(j++), rows, values);
    return Z;
  }

  // The weighted columns, less their parts along the basis.
  Matrix projected(const Indices& chosen, Runtime& runtime) const {
    Matrix Z = weighted_dense(chosen, runtime);
    project_out(map_.basis, Z);
    return Z;
  }

  // By rows, each request for sparse columns scans all of A, so there are few.
  void measure_weighted(VectorRef norms, Runtime& runtime) const {
    const Index width = is_sparse_ ? p() / 16 + 1 : dense_width();
    for_parts(all_indices(p()), width, runtime, [&](const Indices& part, Index j) {
      if (is_sparse_) {
        for (const SparseColumn& column : weighted(part, runtime)) norms[j++] = column.norm();
      } else {
        const Matrix Z = weighted_dense(part, runtime);
        for (const auto column : Z.colwise()) norms[j++] = safe_norm(column);
      }
    });
  }

  const std::shared_ptr<const Design> A_;
  const Adjustment map_;
  const bool is_weighted_, is_sparse_;
  Indices places_;  // of A's rows among this one's, or -1
  std::shared_ptr<const Design> sparse_part_;
  // The survey sets these.
  mutable Matrix loadings_;  // (d ∘ A)ᵀ basis, but 0 for an absorbed column
  mutable Indices absorbed_;
};

}  // namespace

std::shared_ptr<Design> make_adjusted(std::shared_ptr<const Design> A, Adjustment adjustment) {
  return std::make_shared<Adjusted>(std::move(A), std::move(adjustment));
}

}  // namespace icrfast
