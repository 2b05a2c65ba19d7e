// The Gram matrix of each group's own columns, which tells what the group is worth by itself.
#pragma once

#include "data/structure.hpp"
#include "design/dictionary.hpp"
#include "linalg/per_column.hpp"
#include "model/elimination.hpp"
#include "model/prior.hpp"

namespace icrfast {

class Spans {
 public:
  // Takes each group's columns to be orthogonal.
  explicit Spans(const Structure& structure) : structure_(structure) {}
  // Reads every column, unless the structure says that they are orthogonal.
  Spans(const Structure& structure, const Dictionary& dictionary, Runtime& runtime);

  // The worth of a group fitted alone to a residual. `gradient` has a row for each column of A.
  Worth worth(Index group, const PerColumn& lam, const Matrix& gradient, Elimination& work) const;

  // What each unit would gain by itself from a residual with this gradient, within the constraint.
  Vector gains(const Prior& prior, ConstVectorRef gradient, Runtime& runtime) const;

 private:
  const Structure& structure_;
  Indices starts_;  // of each group's matrix
  Vector entries_;
};

}  // namespace icrfast
