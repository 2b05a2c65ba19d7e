// A node of the tree: all x whose support has the *paid* columns, and any of the *open* ones.
#pragma once

#include <memory>

#include "model/prior.hpp"

namespace icrfast {

struct Node {
  // The whole problem. A free column counts as paid, and one that can only be zero is neither paid
  // nor open.
  static Node root(const Regression& regression, const Prior& prior) {
    Node node;
    node.is_open.resize(regression.p());
    for (Index j = 0; j < regression.p(); ++j) {
      const Interval range = prior.constraint[j];
      if (regression.dictionary().scales()[j] == 0 || range.lower == range.upper) continue;
      if (prior.rho[j] == 0) node.paid.push_back(j);
      node.is_open[j] = prior.rho[j] > 0 && prior.rho[j] < kInfinity;
      node.n_open += node.is_open[j];
    }
    return node;
  }

  // A column is *live* if it is paid or open.
  bool is_paid(Index j) const { return std::binary_search(paid.begin(), paid.end(), j); }
  bool is_live(Index j) const { return is_open[j] || is_paid(j); }
  Index n_live() const { return n_open + count(paid); }
  Indices open() const {
    return indices_where(count(is_open), [this](Index j) { return is_open[j]; });
  }
  Indices live() const {
    const Indices undecided = open();
    Indices both(n_live());
    std::merge(undecided.begin(), undecided.end(), paid.begin(), paid.end(), both.begin());
    return both;
  }
  double x_at(Index j) const {
    const Index i = place_if_present(x.index, j);
    return i >= 0 ? x.value[i] : 0;
  }

  // Each decides an open column.
  void exclude(Index j) { is_open[j] = false, --n_open; }
  void pay(Index j, double rho) {
    exclude(j);
    paid.insert(paid.begin() + place_of(paid, j), j);
    fees += rho;
  }

  // The memory that it holds, with the allocator's own.
  double n_bytes() const {
    const Index n_entries = x.size() + (curvature ? curvature->size() : 0);
    return sizeof(Node) + 96 + double(count(is_open)) / 8 + 8 * double(count(paid) + 2 * n_entries);
  }

  double bound = 0;  // No x of this node has a lower f.
  double fees = 0;   // Σ ρ_j over the paid columns
  Indices paid;      // in rising order
  std::vector<bool> is_open;
  Index n_open = 0;
  bool is_root = true;
  Coefficients x;  // the last relaxed solution, from which the next solve starts
  // The d of curvature.hpp, from this node or an ancestor. With none, d = λ.
  std::shared_ptr<const Coefficients> curvature;
  // The open columns of the last ancestor that sought a curvature.
  Index n_open_when_curved = std::numeric_limits<Index>::max();
};

// A lower bound on f over a node, from one dual point. Fixing open[i] raises it at no further cost:
// by the surplus if that is positive and the column is excluded, or else by -surplus if it is paid.
struct Dual {
  double bound = -kInfinity;
  Indices open;
  std::vector<double> surplus;
};

// The most that rounding can put a product of two unit vectors off by.
inline double product_error(const Regression& regression) {
  return std::numeric_limits<double>::epsilon() * (double(regression.q()) / 2 + 16);
}

}  // namespace icrfast
