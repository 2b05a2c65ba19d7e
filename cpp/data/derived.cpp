#include "data/derived.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

class MappedColumns final : public Columns {
 public:
  MappedColumns(const MappedRows& A, const Vector& scales) : A_(A), scales_(scales) {}

  void gram(const Indices& left, const Indices& right, MatrixRef out) override {
    A_.gram(left, right, out);
    out = take(scales_, left).asDiagonal() * out * take(scales_, right).asDiagonal();
  }

  Vector correlate(const Indices& chosen, ConstVectorRef r) override {
    Vector mapped = r;
    A_.map_transposed(mapped);
    return A_.source().columns().correlate(chosen, mapped).cwiseProduct(take(scales_, chosen));
  }

  void subtract(const Coefficients& x, VectorRef r) override {
    Vector change = Vector::Zero(r.size());
    A_.source().columns().subtract({x.index, x.value.cwiseProduct(take(scales_, x.index))}, change);
    A_.map(change);
    r += change;
  }

  Matrix dense(const Indices& chosen) override {
    return A_.dense(chosen) * take(scales_, chosen).asDiagonal();
  }

 private:
  const MappedRows& A_;
  const Vector& scales_;
};

}  // namespace

void MappedRows::gram(const Indices& left, const Indices& right, MatrixRef out) const {
  dots(columns_of(dense(left)), columns_of(dense(right)), q(), out);
}

void MappedRows::correlate(ConstMatrixRef R, MatrixRef out, Runtime&) const {
  Matrix mapped = R;
  map_transposed(mapped);
  source_.correlate(mapped, out);
}

void MappedRows::multiply(ConstMatrixRef X, MatrixRef out, Runtime&) const {
  source_.multiply(X, out);
  map(out);
}

std::unique_ptr<Columns> MappedRows::columns(const Vector& scales, Runtime&) const {
  return std::make_unique<MappedColumns>(*this, scales);
}

Matrix MappedRows::dense(const Indices& chosen) const {
  Matrix columns = source_.columns().dense(chosen);
  map(columns);
  return columns;
}

}  // namespace icrfast
