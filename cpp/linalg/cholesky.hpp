// A Cholesky factor Q = L Lᵀ that can gain and lose a column in O(n²).
#pragma once

#include "linalg/pivots.hpp"
#include "linalg/types.hpp"

namespace icrfast {

class Cholesky {
 public:
  Index size() const { return size_; }

  // Factors Q[members, members]. Dependent members are left out, and erased from the list.
  void factor(ConstMatrixRef Q, Indices& members, Runtime& runtime);
  // Factors Q + shift I, and returns false instead if it has a pivot that is not positive.
  bool factor_if_definite(ConstMatrixRef Q, Runtime& runtime, double shift = 0);
  // The same, but it throws. Q must be positive semi-definite, and the shift well above rounding.
  void factor_shifted(ConstMatrixRef Q, double shift, Runtime& runtime);

  // Adds a last row and column to Q. Returns false instead if that column is dependent.
  bool append(ConstVectorRef column, double diagonal);
  // The same for a caller that already has row = L⁻¹ column and pivot = diagonal - ‖row‖² > 0.
  void append_solved(ConstVectorRef row, double pivot);
  // Removes row and column i, keeping the order of the others.
  void remove(Index i);

  void forward(VectorRef v) const;                            // v ← L⁻¹ v
  void backward(VectorRef v) const;                           // v ← L⁻ᵀ v
  void solve(VectorRef v) const { forward(v), backward(v); }  // v ← Q⁻¹ v

  // The same for every row of V. They are fastest when V has a whole number of packets of rows.
  void forward_rows(MatrixRef V, Runtime& runtime) const;
  void backward_rows(MatrixRef V, Runtime& runtime) const;

  // Q⁻¹B, and Q⁻¹.
  Matrix solve_all(ConstMatrixRef B, Runtime& runtime) const;
  Matrix inverse(Runtime& runtime) const {
    return solve_all(Matrix::Identity(size_, size_), runtime);
  }

  double log_determinant() const { return -2 * inverse_diagonal_.head(size_).array().log().sum(); }
  // The least L_jj², which is the pivot of column j against the columns before it.
  double least_pivot() const {
    return size_ > 0 ? 1 / square(inverse_diagonal_.head(size_).maxCoeff()) : kInfinity;
  }

 private:
  void reserve(Index capacity);
  void load(ConstMatrixRef Q, const Indices& members);
  bool factor_in_place(ConstVectorRef least_pivots, Runtime& runtime);

  // L, under its diagonal.  The rest is scratch space.
  Matrix lower_;
  Vector inverse_diagonal_;
  Index size_ = 0;
};

}  // namespace icrfast
