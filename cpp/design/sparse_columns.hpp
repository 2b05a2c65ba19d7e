// The Columns of any matrix whose columns are sparse.
#pragma once

#include "design/design.hpp"

namespace icrfast {

using FetchSparse = std::function<std::vector<SparseColumn>(const Indices&)>;

std::unique_ptr<Columns> make_sparse_columns(Index q, FetchSparse fetch, const Vector& scales,
                                             Runtime& runtime);

// A Design that can hand over sparse columns.
class SparseSource : public Design {
 public:
  using Design::Design;

  std::unique_ptr<Columns> columns(const Vector& scales, Runtime& runtime) const final {
    const auto fetch = [&](const Indices& chosen) { return sparse_columns(chosen, runtime); };
    return make_sparse_columns(q(), fetch, scales, runtime);
  }
};

}  // namespace icrfast
