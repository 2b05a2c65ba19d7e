// A block is a group of m columns in n signals: m n coefficients that are zero or not together.
//
// All here is real. A complex coefficient is a group of two columns (see design/complex.hpp), and a
// complex signal under a real A is two signals.
#pragma once

#include "linalg/types.hpp"

namespace icrfast::blocks {

// A partition of 0 ... total() - 1 into consecutive runs, of any widths.
class Runs {
 public:
  void append(Index width) { starts_.push_back(total() + width); }

  Index size() const { return count(starts_) - 1; }
  Index total() const { return starts_.back(); }
  Index first(Index run) const { return starts_[run]; }
  Index width(Index run) const { return starts_[run + 1] - starts_[run]; }
  // The indices in these runs.
  Indices entries(const Indices& runs) const {
    Indices all;
    for (const Index run : runs) {
      for (Index i = first(run); i < first(run + 1); ++i) all.push_back(i);
    }
    return all;
  }
  // The rows of a matrix, or the entries of a vector, that belong to a run.
  template <class Values>
  auto of(Values&& values, Index run) const {
    return values.middleRows(first(run), width(run));
  }

 private:
  Indices starts_{0};
};

class Structure {
 public:
  // labels[j] is the group of column j. They run from 0, with no gap.
  Structure(const Indices& labels, Index n_signals, bool is_orthonormal);

  Index n_groups() const { return runs_.size(); }
  Index n_signals() const { return n_signals_; }
  // Whether the unit columns of each group are known to be orthogonal.
  bool is_orthonormal() const { return is_orthonormal_; }

  // All columns ordered by group, and where each group lies among them.
  const Indices& order() const { return order_; }
  const Runs& runs() const { return runs_; }
  // The same for some groups.
  Indices columns(const Indices& groups) const { return take(order_, runs_.entries(groups)); }
  Runs runs(const Indices& groups) const;

  Index width(Index group) const { return runs_.width(group); }
  Index column(Index group, Index i) const { return order_[runs_.first(group) + i]; }
  // How many groups of the mean width make n_columns columns, rounded up.
  Index groups_in(Index n_columns) const {
    return (n_columns * n_groups() - 1) / runs_.total() + 1;
  }

 private:
  Indices order_;
  Runs runs_;
  Index n_signals_;
  bool is_orthonormal_;
};

}  // namespace icrfast::blocks
