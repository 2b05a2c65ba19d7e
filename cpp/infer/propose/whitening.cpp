#include "infer/propose/whitening.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// At this many rows, whitening costs some 250 passes over a dense A.
constexpr Index kMostWhitenedRows = 2048;
// Columns copied at a time, and rows of A Aᵀ in a task.
constexpr Index kWhitenedBlock = 960, kOuterBlock = 24;
// ε is the likeliest of 1, 1/8, 1/64 ... times the mean eigenvalue, down to this.
constexpr double kShiftFall = 8, kLeastShift = 1e-7;

// Calls use(first, Aᵀ[first : first + n]) for blocks of the unit columns.
template <class Use>
void for_transposed_blocks(Regression& regression, const Use& use) {
  for (Index first = 0; first < regression.p(); first += kWhitenedBlock) {
    regression.runtime().poll();
    Indices block = all_indices(std::min(kWhitenedBlock, regression.p() - first));
    for (Index& j : block) j += first;
    // A fresh Columns for each block, so that its copies are freed with the block.
    Matrix rows = regression.dictionary().columns(regression.runtime())->dense(block).transpose();
    use(first, rows);
  }
}

// A Aᵀ
Matrix row_gram(Regression& regression) {
  const Index q = regression.q();
  Matrix sum = Matrix::Zero(q, q);
  for_transposed_blocks(regression, [&](Index, const Matrix& rows) {
    const Lines<double> lines = columns_of(rows);
    regression.runtime().for_blocks(q, kOuterBlock, double(rows.size()) * q, [&](Index i, Index n) {
      Matrix part(q - i, n);
      dots(lines.slice(i, q - i), lines.slice(i, n), rows.rows(), part);
      sum.block(i, i, q - i, n) += part;
    });
  });
  return sum.selfadjointView<Eigen::Lower>();
}

// The factor of A Aᵀ + εI, for the ε under which y is likeliest as a draw from N(0, c (A Aᵀ + εI)).
Cholesky likeliest_factor(Regression& regression) {
  const Matrix outer = row_gram(regression);
  const auto q = double(regression.q());
  Cholesky best;
  double least = kInfinity;
  for (double shift = 1; shift > kLeastShift; shift /= kShiftFall) {
    Cholesky factor;
    factor.factor_shifted(outer, shift * outer.trace() / q, regression.runtime());
    Vector w = regression.y();
    factor.forward(w);
    const double score = q * std::log(w.squaredNorm()) + factor.log_determinant();
    if (!(score < least)) break;
    least = score, best = std::move(factor);
  }
  return best;
}

class Whitened final : public MappedRows {
 public:
  explicit Whitened(Regression& source) : MappedRows(source), factor_(likeliest_factor(source)) {}

  void map(MatrixRef V) const override {
    for (Index j = 0; j < V.cols(); ++j) factor_.forward(V.col(j));
  }
  void map_transposed(MatrixRef V) const override {
    for (Index j = 0; j < V.cols(); ++j) factor_.backward(V.col(j));
  }

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    correlate(y, correlations, runtime);
    for_transposed_blocks(source(), [&](Index first, Matrix& rows) {
      factor_.forward_rows(rows, runtime);
      norms.segment(first, rows.rows()) = rows.rowwise().norm();
    });
  }

 private:
  const Cholesky factor_;  // Its solves share a workspace, so this is for one thread at a time.
};

}  // namespace

std::unique_ptr<Derived> whiten(Regression& regression) {
  if (regression.q() > kMostWhitenedRows || regression.p() < 2 * regression.q() ||
      regression.is_narrow() || regression.has_dear_columns()) {
    return nullptr;
  }
  const auto design = std::make_shared<Whitened>(regression);
  Vector y = regression.y();
  design->map(y);
  return std::make_unique<Derived>(design, y, regression);
}

}  // namespace icrfast
