#include "kernels/block/eigen.hpp"

#include <Eigen/Eigenvalues>

#include "linalg/pivots.hpp"

namespace icrfast::blocks {

// A single column, real or complex, needs no work.
Eigensystem::Eigensystem(const Matrix& symmetric) {
  if (symmetric.isDiagonal(kDependent)) {
    values = symmetric.diagonal().cwiseMax(0);
    vectors.setIdentity(symmetric.rows(), symmetric.rows());
    return;
  }
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(symmetric);
  values = solver.eigenvalues().cwiseMax(0), vectors = solver.eigenvectors();
}

}  // namespace icrfast::blocks
