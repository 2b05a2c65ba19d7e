// A node of the tree: all x whose support has the columns that are *fixed in*, and any of the
// *undecided* ones.
#pragma once

#include <memory>

#include "model/prior.hpp"

namespace icrfast {

struct Node {
  // The whole problem. A free column counts as fixed in, and one that can only be zero is neither
  // fixed in nor undecided.
  static Node root(const Regression& regression, const Prior& prior) {
    Node node;
    node.is_undecided.resize(regression.p());
    for (Index j = 0; j < regression.p(); ++j) {
      const Interval range = prior.constraint[j];
      if (regression.dictionary().scales()[j] == 0 || range.lower == range.upper) continue;
      if (prior.rho[j] == 0) node.fixed_in.push_back(j);
      node.is_undecided[j] = prior.rho[j] > 0 && prior.rho[j] < kInfinity;
      node.n_undecided += node.is_undecided[j];
    }
    return node;
  }

  // A column is *live* if it is fixed in or undecided.
  bool is_fixed_in(Index j) const {
    return std::binary_search(fixed_in.begin(), fixed_in.end(), j);
  }
  bool is_live(Index j) const { return is_undecided[j] || is_fixed_in(j); }
  Index n_live() const { return n_undecided + count(fixed_in); }
  Indices undecided() const {
    return indices_where(count(is_undecided), [this](Index j) { return is_undecided[j]; });
  }
  Indices live() const { return united(undecided(), fixed_in); }
  double x_at(Index j) const {
    const Index i = place_if_present(x.index, j);
    return i >= 0 ? x.value[i] : 0;
  }

  // Each decides an undecided column.
  void exclude(Index j) { is_undecided[j] = false, --n_undecided; }
  void fix_in(Index j, double rho) {
    exclude(j);
    fixed_in.insert(fixed_in.begin() + place_of(fixed_in, j), j);
    fees += rho;
  }

  // The memory that it holds, with the allocator's own.
  double n_bytes() const {
    const Index n_entries = x.size() + (curvature ? curvature->size() : 0);
    return sizeof(Node) + 96 + double(count(is_undecided)) / 8 +
           8 * double(count(fixed_in) + 2 * n_entries);
  }

  double bound = 0;  // No x of this node has a lower f.
  double fees = 0;   // Σ ρ_j over the fixed-in columns
  Indices fixed_in;  // in rising order
  std::vector<bool> is_undecided;
  Index n_undecided = 0;
  bool is_root = true;
  Coefficients x;  // the last relaxed solution, from which the next solve starts
  // The d of curvature.hpp, from this node or an ancestor. With none, d = λ.
  std::shared_ptr<const Coefficients> curvature;
  // The undecided columns of the last ancestor that sought a curvature.
  Index n_undecided_when_curved = std::numeric_limits<Index>::max();
};

// A lower bound on f over a node, from one dual point. Fixing undecided[i] raises it at no further
// cost: by the surplus if that is positive and the column is excluded, or else by -surplus if it is
// fixed in.
struct Dual {
  double bound = -kInfinity;
  Indices undecided;
  std::vector<double> surplus;
};

// The most that rounding can put a product of two unit vectors off by.
inline double product_error(const Regression& regression) {
  return std::numeric_limits<double>::epsilon() * (double(regression.q()) / 2 + 16);
}

}  // namespace icrfast
