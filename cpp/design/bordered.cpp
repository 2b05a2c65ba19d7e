#include "design/bordered.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

class BorderedColumns final : public Columns {
 public:
  BorderedColumns(const Design& A, const Matrix& border, const Vector& scales, Runtime& runtime)
      : top_(A.columns(scales, runtime)), border_(scales.asDiagonal() * border), q_(A.q()) {}

  void expect(const Indices& chosen) override { top_->expect(chosen); }
  void gram(const Indices& left, const Indices& right, MatrixRef out) override {
    top_->gram(left, right, out);
    add_product(take_rows(border_, left), take_rows(border_, right).transpose(), 1, out);
  }
  Vector correlate(const Indices& chosen, ConstVectorRef r) override {
    return top_->correlate(chosen, r.head(q_)) +
           product(take_rows(border_, chosen), r.tail(border_.cols()));
  }
  void subtract(const Coefficients& x, VectorRef r) override {
    top_->subtract(x, r.head(q_));
    r.tail(border_.cols()) -= cross(take_rows(border_, x.index), x.value);
  }
  Matrix dense(const Indices& chosen) override {
    Matrix out(q_ + border_.cols(), count(chosen));
    out << top_->dense(chosen), take_rows(border_, chosen).transpose();
    return out;
  }

 private:
  const std::unique_ptr<Columns> top_;
  const Matrix border_;
  const Index q_;
};

class Bordered final : public Design {
 public:
  Bordered(const Dictionary& A, double w)
      : Design(A.q() + 1 + A.is_complex(), A.p()), A_(A), border_(p(), q() - A.q()) {
    border_.setZero();
    for (Index j = 0; j < p(); ++j) border_(j, j % border_.cols()) = A.norms()[j] > 0 ? w : 0;
    set_n_observations(A.n_observations() + double(border_.cols())), set_complex(A.is_complex());
    set_storage(A.design().storage());
  }

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    y.isZero(0) ? void(correlations.setZero()) : correlate(y, correlations, runtime);
    for (Index j = 0; j < p(); ++j) norms[j] = std::hypot(A_.norms()[j], border_.row(j).sum());
  }
  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    A_.design().correlate(R.topRows(A_.q()), out, runtime);
    add_product(border_, R.bottomRows(border_.cols()), 1, out);
  }
  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    A_.design().multiply(X, out.topRows(A_.q()), runtime);
    out.bottomRows(border_.cols()) = cross(border_, X);
  }
  std::unique_ptr<Columns> columns(const Vector& scales, Runtime& runtime) const override {
    return std::make_unique<BorderedColumns>(A_.design(), border_, scales, runtime);
  }
  void gram_of_runs(const Vector& scales, const Indices& chosen, const Indices& widths, double* out,
                    Runtime& runtime) const override {
    A_.design().gram_of_runs(scales, chosen, widths, out, runtime);
    const Matrix rows = take_rows(scales.asDiagonal() * border_, chosen).transpose();
    Index first = 0;
    for (const Index m : widths) {
      Matrix::Map(out, m, m) += cross(rows.middleCols(first, m), rows.middleCols(first, m));
      first += m, out += m * m;
    }
  }
  bool has_dear_columns() const override { return A_.has_dear_columns(); }
  bool is_operator() const override { return A_.is_operator(); }
  bool has_quick_columns() const override { return A_.has_quick_columns(); }
  bool is_thin() const override { return A_.design().is_thin(); }

 private:
  const Dictionary& A_;
  Matrix border_;  // the new rows, transposed
};

}  // namespace

std::unique_ptr<Dictionary> make_bordered(const Dictionary& A, double w, Runtime& runtime) {
  return std::make_unique<Dictionary>(
      std::make_shared<Bordered>(A, w), runtime, Copy::kNone,
      A.access() == Access::kColumns ? Access::kColumns : Access::kProducts);
}

}  // namespace icrfast
