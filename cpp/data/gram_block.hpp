// A block of the Gram matrix, kept because the next one wanted is mostly the same.
#pragma once

#include "design/design.hpp"

namespace icrfast {

class GramBlock {
 public:
  GramBlock() = default;
  // Both lists rise.
  GramBlock(Indices rows, Indices columns, Matrix values)
      : rows_(std::move(rows)), columns_(std::move(columns)), values_(std::move(values)) {}

  Index size() const { return values_.size(); }
  // Does what `source.gram` does, and calls that only for the entries that this block lacks.
  void read(const Indices& left, const Indices& right, MatrixRef out, Columns& source) const;

 private:
  Indices rows_, columns_;
  Matrix values_;
};

}  // namespace icrfast
