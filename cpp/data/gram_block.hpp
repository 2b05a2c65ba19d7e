// A block of the Gram matrix, kept because the next one wanted is mostly the same.
#pragma once

#include <functional>

#include "linalg/types.hpp"

namespace icrfast {

class GramBlock {
 public:
  // out = A[:, left]ᵀ A[:, right]
  using Compute = std::function<void(const Indices& left, const Indices& right, MatrixRef out)>;

  GramBlock() = default;
  // Both lists rise.
  GramBlock(Indices rows, Indices columns, Matrix values)
      : rows_(std::move(rows)), columns_(std::move(columns)), values_(std::move(values)) {}

  Index size() const { return values_.size(); }
  // Does what `compute` does, and calls it only for the entries that this block lacks.
  void read(const Indices& left, const Indices& right, MatrixRef out, const Compute& compute) const;

 private:
  Indices rows_, columns_;
  Matrix values_;
};

}  // namespace icrfast
