#include "design/real_unknowns.hpp"

#include "design/dense_columns.hpp"
#include "design/sparse_columns.hpp"

namespace icrfast {
namespace {

// Rows 0, step, 2 step ... of a matrix, and the matrix that has these rows with zeros between.
Matrix every(Index step, ConstMatrixRef M) {
  return M(Eigen::seqN(0, M.rows() / step, step), Eigen::all);
}

Matrix spaced(Index step, ConstMatrixRef M) {
  Matrix wide = Matrix::Zero(step * M.rows(), M.cols());
  wide(Eigen::seqN(0, M.rows(), step), Eigen::all) = M;
  return wide;
}

// A complex source loses its odd columns, and a real one gains odd rows of zeros.
struct Steps {
  Index row, column;

  Indices in_source(Indices columns) const {
    for (Index& j : columns) j *= column;
    return columns;
  }
};

class RealUnknowns final : public DenseSource<double> {
 public:
  RealUnknowns(std::shared_ptr<const Design> A, Steps steps)
      : DenseSource(A->q() * steps.row, A->p() / steps.column), A_(std::move(A)), steps_(steps) {
    set_n_observations(A_->n_observations() * double(steps.row)), set_storage(A_->storage());
  }

  void survey(ConstVectorRef y, VectorRef b, VectorRef norms, Runtime& runtime) const override {
    survey_by(&Design::survey, y, b, norms, runtime);
  }
  void survey_roughly(ConstVectorRef y, VectorRef b, VectorRef norms,
                      Runtime& runtime) const override {
    survey_by(&Design::survey_roughly, y, b, norms, runtime);
  }
  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    Matrix all(A_->p(), R.cols());
    A_->correlate(every(steps_.row, R), all, runtime);
    out = every(steps_.column, all);
  }
  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    Matrix image(A_->q(), X.cols());
    A_->multiply(spaced(steps_.column, X), image, runtime);
    out = spaced(steps_.row, image);
  }
  std::unique_ptr<Columns> columns(const Vector& scales, Runtime& runtime) const override {
    if (sparsity() == Sparsity::kNone || &A_->sparse_part() != A_.get())
      return DenseSource::columns(scales, runtime);
    const auto fetch = [&](const Indices& chosen) { return sparse_columns(chosen, runtime); };
    return make_sparse_columns(q(), fetch, scales, runtime);
  }
  void fetch(const Indices& chosen, double* out, Index stride, Runtime& runtime) const override {
    Matrix::Map(out, stride, count(chosen)).topRows(q()) =
        spaced(steps_.row, A_->columns(ones_, runtime)->dense(steps_.in_source(chosen)));
  }
  void gram_of_runs(const Vector& scales, const Indices& chosen, const Indices& widths, double* out,
                    Runtime& runtime) const override {
    A_->gram_of_runs(spaced(steps_.column, scales), steps_.in_source(chosen), widths, out, runtime);
  }
  bool has_whole_gram() const override { return A_->has_whole_gram(); }
  void whole_gram(const Vector& scales, MatrixRef out, Runtime& runtime) const override {
    Matrix all(A_->p(), A_->p());
    A_->whole_gram(spaced(steps_.column, scales), all, runtime);
    out = every(steps_.column, every(steps_.column, all).transpose());
  }
  Sparsity sparsity() const override { return A_->sparsity(); }
  std::vector<SparseColumn> sparse_columns(const Indices& chosen, Runtime& runtime) const override {
    std::vector<SparseColumn> columns = A_->sparse_columns(steps_.in_source(chosen), runtime);
    for (SparseColumn& column : columns) {
      for (Index& row : column.rows) row *= steps_.row;
    }
    return columns;
  }
  std::shared_ptr<Design> copy_by_columns(Runtime& runtime) const override {
    return make_real_unknowns(A_->copy_by_columns(runtime));
  }
  bool has_dear_columns() const override { return A_->has_dear_columns(); }
  bool is_operator() const override { return A_->is_operator(); }
  bool has_quick_columns() const override { return A_->has_quick_columns(); }
  bool is_thin() const override { return A_->is_thin(); }

 private:
  void survey_by(decltype(&Design::survey) survey, ConstVectorRef y, VectorRef b, VectorRef norms,
                 Runtime& runtime) const {
    Vector all_b(A_->p()), all_norms(A_->p());
    (*A_.*survey)(every(steps_.row, y).col(0), all_b, all_norms, runtime);
    b = every(steps_.column, all_b), norms = every(steps_.column, all_norms);
  }

  const std::shared_ptr<const Design> A_;
  const Steps steps_;
  const Vector ones_ = Vector::Ones(A_->p());
};

}  // namespace

std::shared_ptr<Design> make_real_unknowns(std::shared_ptr<const Design> A) {
  const Steps steps = A->is_complex() ? Steps{1, 2} : Steps{2, 1};
  return std::make_shared<RealUnknowns>(std::move(A), steps);
}

}  // namespace icrfast
