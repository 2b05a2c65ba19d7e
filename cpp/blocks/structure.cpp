#include "blocks/structure.hpp"

namespace icrfast::blocks {

Structure::Structure(const Indices& labels, Index n_signals, bool is_orthonormal)
    : order_(labels.size()), n_signals_(n_signals), is_orthonormal_(is_orthonormal) {
  Indices n_left(*std::max_element(labels.begin(), labels.end()) + 1, 0);
  for (const Index group : labels) ++n_left[group];
  for (const Index width : n_left) runs_.append(width);
  for (Index j = 0; j < count(labels); ++j)
    order_[runs_.first(labels[j] + 1) - n_left[labels[j]]--] = j;
}

Runs Structure::runs(const Indices& groups) const {
  Runs runs;
  for (const Index g : groups) runs.append(width(g));
  return runs;
}

}  // namespace icrfast::blocks
