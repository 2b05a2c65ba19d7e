// The products behind every hot loop, single-threaded.
//
// Eigen's own products would first copy their operands into packed float64 blocks. These read
// scattered columns and float32 or 8-bit data where they lie, and have no set-up cost.
#pragma once

#include "linalg/packet.hpp"

namespace icrfast {

// Contiguous arrays of one length: the rows or columns of a matrix, or a list of pointers.
template <class T>
class Lines {
 public:
  Lines(const T* data, Index stride, Index size) : data_(data), stride_(stride), size_(size) {}
  Lines(const T* const* list, Index size) : list_(list), size_(size) {}
  explicit Lines(const std::vector<const T*>& list) : Lines(list.data(), count(list)) {}

  Index size() const { return size_; }
  const T* operator[](Index i) const { return list_ ? list_[i] : data_ + i * stride_; }

  Lines slice(Index first, Index size) const {
    Lines part = *this;
    if (list_) part.list_ += first;
    if (!list_) part.data_ += first * stride_;
    part.size_ = size;
    return part;
  }

 private:
  const T* const* list_ = nullptr;
  const T* data_ = nullptr;
  Index stride_ = 0;
  Index size_;
};

inline Lines<double> columns_of(ConstMatrixRef matrix) {
  return {matrix.data(), matrix.outerStride(), matrix.cols()};
}

inline std::vector<const double*> column_starts(const Matrix& matrix, const Indices& chosen) {
  std::vector<const double*> starts(chosen.size());
  for (Index i = 0; i < count(chosen); ++i) starts[i] = matrix.col(chosen[i]).data();
  return starts;
}

// to += scale * from, for n entries.
inline void add_multiple(double scale, const double* from, double* to, Index n) {
  const simd::Packet factor = simd::broadcast(scale);
  Index i = 0;
  for (; i + simd::kWidth <= n; i += simd::kWidth) {
    simd::store(to + i, simd::pmadd(factor, simd::load(from + i), simd::load(to + i)));
  }
  for (; i < n; ++i) to[i] += scale * from[i];
}

// out(i, j) = left[i] · right[j], for lines of the given length.
template <class L, class R>
void dots(const Lines<L>& left, const Lines<R>& right, Index length, MatrixRef out);

// products[i] = lines[i] · y and squares[i] = ‖lines[i]‖², in one reading.
template <class T>
void dots_and_squares(const Lines<T>& lines, ConstVectorRef y, VectorRef products,
                      VectorRef squares);

// out.col(t) += sign Σ_i weights(i, t) lines[i], where sign is 1 or -1.
template <class T>
void accumulate(const Lines<T>& lines, ConstMatrixRef weights, double sign, MatrixRef out);

// sums += Σ_i y[i] lines[i] and squares += Σ_i lines[i]² (entry by entry), in one reading.
template <class T>
void accumulate_with_squares(const Lines<T>& lines, ConstVectorRef y, VectorRef sums,
                             VectorRef squares);

// AᵀB
inline Matrix cross(ConstMatrixRef A, ConstMatrixRef B) {
  Matrix out = Matrix::Zero(A.cols(), B.cols());
  if (A.size() > 0 && B.size() > 0) dots(columns_of(A), columns_of(B), A.rows(), out);
  return out;
}

// out += sign A B
inline void add_product(ConstMatrixRef A, ConstMatrixRef B, double sign, MatrixRef out) {
  if (A.size() > 0 && B.size() > 0) accumulate(columns_of(A), B, sign, out);
}

// A B
inline Matrix product(ConstMatrixRef A, ConstMatrixRef B) {
  Matrix out = Matrix::Zero(A.rows(), B.cols());
  add_product(A, B, 1, out);
  return out;
}

// Takes the part in the span of an orthonormal basis out of every column of V, and returns Vᵀ
// basis. It does so twice, since once leaves an error that grows with the condition number.
inline Matrix project_out(ConstMatrixRef basis, MatrixRef V) {
  const Matrix part = cross(basis, V);
  add_product(basis, part, -1, V);
  const Matrix rest = cross(basis, V);
  add_product(basis, rest, -1, V);
  return (part + rest).transpose();
}

}  // namespace icrfast
