// The Columns of any matrix whose columns are dense.
#pragma once

#include "design/design.hpp"
#include "linalg/kernels.hpp"

namespace icrfast {

// A Design that can hand over dense columns of type T.
template <class T>
class DenseSource : public Design {
 public:
  using Design::Design;

  // Writes the chosen columns, which come in rising order, `stride` entries apart.
  virtual void fetch(const Indices& chosen, T* out, Index stride, Runtime& runtime) const = 0;
  // Column j where it lies, or null if it is not contiguous in memory.
  virtual const T* in_place(Index /*j*/) const { return nullptr; }

  std::unique_ptr<Columns> columns(const Vector& scales, Runtime& runtime) const override;
  Matrix dense_columns(const Indices& chosen, Runtime& runtime) const final;
};

extern template class DenseSource<double>;
extern template class DenseSource<float>;

}  // namespace icrfast
