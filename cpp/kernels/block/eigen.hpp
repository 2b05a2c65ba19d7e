// The eigenvectors of a group's small symmetric matrix.
#pragma once

#include "linalg/types.hpp"

namespace icrfast::blocks {

struct Eigensystem {
  explicit Eigensystem(const Matrix& symmetric);

  Array values;  // none of them negative
  Matrix vectors;
};

}  // namespace icrfast::blocks
