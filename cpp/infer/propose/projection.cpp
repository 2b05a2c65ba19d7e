#include "infer/propose/projection.hpp"

#include <Eigen/Eigenvalues>

#include "design/dense_columns.hpp"
#include "linalg/pivots.hpp"

namespace icrfast {
namespace {

// The most directions to look for. A pass with this many vectors is still bound by memory.
constexpr Index kMostDirections = 8;
// Each direction removed costs a measurement, so allow only one for this many rows.
constexpr Index kRowsPerDirection = 8;
// An eigenvalue of A Aᵀ is strong above this multiple of the largest that independent columns give.
constexpr double kStrong = 2;

// (I - U Uᵀ) A, for the unit A of a source that outlives this, where C = AᵀU.
class Projected final : public DenseSource<double> {
 public:
  Projected(Regression& source, Matrix U, Matrix C)
      : DenseSource(source.q(), source.p()), source_(source), U_(std::move(U)), C_(std::move(C)) {
    set_n_observations(source.n_observations());
    set_storage(source.dictionary().design().storage());
  }

  // y is the source's, projected and rescaled, so this takes no pass.
  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms, Runtime&) const override {
    correlations = source_.b();
    add_product(C_, cross(U_, source_.y()), -1, correlations);
    correlations /= y.dot(source_.y());
    norms = source_.dictionary().norms().cwiseSign() - C_.rowwise().squaredNorm();
    norms = (norms.array() > kShakyPivot).select(norms.cwiseMax(0).cwiseSqrt(), 0);
  }
  void correlate(ConstMatrixRef R, MatrixRef out, Runtime&) const override {
    source_.correlate(projected(R), out);
  }
  void multiply(ConstMatrixRef X, MatrixRef out, Runtime&) const override {
    source_.multiply(X, out);
    out = projected(out);
  }
  void fetch(const Indices& chosen, double* out, Index stride, Runtime&) const override {
    Matrix::Map(out, stride, count(chosen)).topRows(q()) =
        projected(source_.columns().dense(chosen));
  }
  // Those of a sparse A become dense.
  bool has_dear_columns() const override {
    return !source_.dictionary().has_quick_columns() && storage() != Storage::kRemote;
  }

  Matrix projected(Matrix V) const {
    add_product(U_, cross(U_, V), -1, V);
    return V;
  }

 private:
  Regression& source_;
  const Matrix U_, C_;
};

// An orthonormal basis of V's columns, by Gram-Schmidt.
Matrix orthonormalised(Matrix V) {
  Index n = 0;
  for (Index j = 0; j < V.cols(); ++j) {
    Vector v = V.col(j);
    project_out(V.leftCols(n), v);
    if (v.squaredNorm() > kDependent * V.col(j).squaredNorm()) V.col(n++) = v.normalized();
  }
  return V.leftCols(n);
}

}  // namespace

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

  const Eigen::SelfAdjointEigenSolver<Matrix> ritz(cross(C, C));
  const double edge = square(1 + std::sqrt(double(p) / double(q)));
  const Index n_strong = (ritz.eigenvalues().array() > kStrong * edge).count();
  if (n_strong == 0) return {};
  const Matrix turn = ritz.eigenvectors().rightCols(n_strong);
  const auto design = std::make_shared<Projected>(regression, product(U, turn), product(C, turn));
  const Vector y = design->projected(regression.y());
  if (y.squaredNorm() < kShakyPivot) return {};
  return {std::make_unique<Derived>(design, regression.structure(), y, regression.runtime()),
          n_strong == n};
}

}  // namespace icrfast
