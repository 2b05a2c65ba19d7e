#include "infer/propose/projection.hpp"

#include <Eigen/Eigenvalues>

#include "linalg/kernels.hpp"
#include "linalg/pivots.hpp"

namespace icrfast {
namespace {

// The most directions to look for. A pass with this many vectors is still bound by memory.
constexpr Index kMostDirections = 8;
// Each direction removed costs a measurement, so allow only one for this many rows.
constexpr Index kRowsPerDirection = 8;
// An eigenvalue of A Aᵀ is strong above this multiple of the largest that independent columns give.
constexpr double kStrong = 2;
// If even the weakest one found exceeds this multiple, there are too many to project out.
constexpr double kStillStrong = 3;
// A column, or a y, that has less than this share of its energy left lay in the strong directions.
constexpr double kLeastRemainder = 1e-10;

// Columns share directions if a sample of kSampledColumns has a mean squared cosine above 2 / q +
// kSharedSquare. Chance gives 1 / q.
constexpr Index kSampledColumns = 16;
constexpr double kSharedSquare = 1e-3;

Indices evenly_spaced(Index n, Index p) {
  Indices columns = all_indices(n);
  for (Index& j : columns) j = (2 * j + 1) * p / (2 * n);
  return columns;
}

// leftᵀ right
Matrix inner_products(ConstMatrixRef left, ConstMatrixRef right) {
  Matrix out(left.cols(), right.cols());
  dots(columns_of(left), columns_of(right), left.rows(), out);
  return out;
}

// V -= basis weights
void take_away(ConstMatrixRef basis, ConstMatrixRef weights, MatrixRef V) {
  accumulate(columns_of(basis), weights, -1, V);
}

// (I - U Uᵀ) A, for the unit A of a source, where C = AᵀU.
class Projected final : public MappedRows {
 public:
  Projected(Regression& source, Matrix U, Matrix C)
      : MappedRows(source), U_(std::move(U)), C_(std::move(C)) {}

  void map(MatrixRef V) const override { take_away(U_, inner_products(U_, V), V); }
  void map_transposed(MatrixRef V) const override { map(V); }

  void gram(const Indices& left, const Indices& right, MatrixRef out) const override {
    source().gram(left, right, out);
    take_away(Matrix(C_(left, Eigen::all)), Matrix(C_(right, Eigen::all).transpose()), out);
  }

  // y is the source's, projected and rescaled, so this takes no pass.
  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms, Runtime&) const override {
    correlations = source().b();
    take_away(C_, inner_products(U_, source().y()), correlations);
    correlations /= y.dot(source().y());
    norms = source().dictionary().norms().cwiseSign() - C_.rowwise().squaredNorm();
    norms = (norms.array() > kLeastRemainder).select(norms.cwiseMax(0).cwiseSqrt(), 0);
  }

 private:
  const Matrix U_, C_;
};

// An orthonormal basis of V's columns, by Gram-Schmidt.
Matrix orthonormalised(Matrix V) {
  Index n = 0;
  for (Index j = 0; j < V.cols(); ++j) {
    Vector v = V.col(j);
    for (int round = 0; round < 2 && n > 0; ++round) {
      take_away(V.leftCols(n), inner_products(V.leftCols(n), v), v);
    }
    if (v.squaredNorm() > kDependent * V.col(j).squaredNorm()) V.col(n++) = v.normalized();
  }
  return V.leftCols(n);
}

}  // namespace

bool has_shared_directions(Regression& regression) {
  const Index n = std::min(kSampledColumns, regression.p());
  const Indices sample = evenly_spaced(n, regression.p());
  Matrix cosines(n, n);
  regression.gram(sample, sample, cosines);
  cosines.diagonal().setZero();
  return cosines.squaredNorm() > double(n * (n - 1)) * (2 / double(regression.q()) + kSharedSquare);
}

// One step of block power iteration, from y and a few columns. A direction that is strong enough
// to matter grows so much faster than the rest that one step finds it.
Projection project(Regression& regression) {
  const Index q = regression.q(), p = regression.p();
  const Index n = std::min({kMostDirections, q / kRowsPerDirection, p / kRowsPerDirection});
  if (n == 0 || regression.energy() == 0) return {};
  Matrix U(q, n), C(p, n);
  U << regression.y(), regression.columns().dense(evenly_spaced(n - 1, p));
  regression.correlate(U, C);
  regression.multiply(C, U);
  U = orthonormalised(std::move(U));
  if (U.cols() == 0) return {};
  C.resize(p, U.cols());
  regression.correlate(U, C);

  const Eigen::SelfAdjointEigenSolver<Matrix> ritz(inner_products(C, C));
  const double edge = square(1 + std::sqrt(double(p) / double(q)));
  const Index n_strong = (ritz.eigenvalues().array() > kStrong * edge).count();
  if (n_strong == 0) return {};
  const auto rotated = [&](const Matrix& V) {
    Matrix out = Matrix::Zero(V.rows(), n_strong);
    accumulate(columns_of(V), ritz.eigenvectors().rightCols(n_strong), 1, out);
    return out;
  };
  const auto design = std::make_shared<Projected>(regression, rotated(U), rotated(C));
  Vector y = regression.y();
  design->map(y);
  if (y.squaredNorm() < kLeastRemainder) return {};
  return {std::make_unique<Derived>(design, y, regression),
          U.cols() == n && ritz.eigenvalues()[0] > kStillStrong * edge};
}

}  // namespace icrfast
