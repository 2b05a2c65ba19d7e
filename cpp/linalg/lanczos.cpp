#include "linalg/lanczos.hpp"

#include <Eigen/Eigenvalues>

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// A remainder of this relative size may be float32 rounding, so the rule counts as exact.
constexpr double kLanczosEnd = 1e-5;

}  // namespace

Rule Rule::exact(ConstMatrixRef K, ConstMatrixRef V) {
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen{Matrix(K)};
  return {eigen.eigenvalues().cwiseMax(0), cross(eigen.eigenvectors(), V).rowwise().squaredNorm()};
}

void Lanczos::extend(Vector next) {
  if (!beside_.empty()) next -= beside_.back() * behind_;
  diagonal_.push_back(next.dot(ahead_));
  next -= diagonal_.back() * ahead_;
  beside_.push_back(next.norm());
  is_complete_ = !(beside_.back() > kLanczosEnd * diagonal_[0]);
  behind_ = std::exchange(ahead_, next.normalized());

  Eigen::SelfAdjointEigenSolver<Matrix> ritz;
  ritz.computeFromTridiagonal(Vector::Map(diagonal_.data(), size()),
                              Vector::Map(beside_.data(), size() - 1));
  rule_ = {ritz.eigenvalues().cwiseMax(0),
           energy_ * ritz.eigenvectors().row(0).cwiseAbs2().transpose()};
}

}  // namespace icrfast
