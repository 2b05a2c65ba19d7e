// The Columns of any matrix whose columns are sparse.
#pragma once

#include "design/design.hpp"

namespace icrfast {

// A Design that can hand over sparse columns.
class SparseSource : public Design {
 public:
  using Design::Design;

  std::unique_ptr<Columns> columns(const Vector& scales, Runtime& runtime) const final;
};

}  // namespace icrfast
