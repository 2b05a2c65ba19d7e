// Which coefficients are zero or not together. Such a set is a *unit*: one column, or a *block*,
// which is a group of m columns in n signals.
//
// All here is real. A complex coefficient is a group of two columns (see design/complex.hpp), and a
// complex signal under a real A is two signals.
//
// An x is held as Coefficients whose `index` lists units. `value` has each unit's columns in turn,
// and within a column its n signals.
#pragma once

#include "linalg/types.hpp"

namespace icrfast {

// A partition of 0 ... total() - 1 into consecutive runs, of any widths.
class Runs {
 public:
  // n runs of width 1, which take no memory.
  explicit Runs(Index n = 0) : size_(n) {}
  explicit Runs(const Indices& widths) : size_(count(widths)), starts_(widths.size() + 1, 0) {
    std::partial_sum(widths.begin(), widths.end(), starts_.begin() + 1);
  }

  Index size() const { return size_; }
  Index total() const { return first(size_); }
  Index first(Index run) const { return starts_.empty() ? run : starts_[run]; }
  Index width(Index run) const { return first(run + 1) - first(run); }

  // The indices in these runs.
  Indices entries(const Indices& runs) const {
    if (starts_.empty()) return runs;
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
  Index size_;
  Indices starts_;
};

class Structure {
 public:
  // Each of p columns is a unit.
  explicit Structure(Index p) : runs_(p) {}
  // labels[j] is the unit of column j. They run from 0, with no gap.
  Structure(Indices labels, Index n_signals, bool is_orthonormal);

  bool is_scalar() const { return labels_.empty(); }
  Index n_units() const { return runs_.size(); }
  Index n_signals() const { return n_signals_; }
  // Whether the unit-norm columns of each unit are known to be orthogonal.
  bool is_orthonormal() const { return is_orthonormal_; }

  Index unit_of(Index column) const { return is_scalar() ? column : labels_[column]; }
  Index width(Index unit) const { return runs_.width(unit); }
  Index column(Index unit, Index i) const {
    return is_scalar() ? unit : order_[runs_.first(unit) + i];
  }
  // How many units of the mean width make n_columns columns, rounded up.
  Index units_in(Index n_columns) const { return (n_columns * n_units() - 1) / runs_.total() + 1; }

  // The columns of these units, and where each unit lies among them.
  Indices columns(const Indices& units) const {
    return is_scalar() ? units : take(order_, runs_.entries(units));
  }
  Runs runs(const Indices& units) const { return scaled_runs(units, 1); }
  // The same for all units.
  Indices order() const { return is_scalar() ? all_indices(n_units()) : order_; }
  const Runs& runs() const { return runs_; }

  // That of these units alone, with their columns numbered in rising order.
  Structure restricted(const Indices& units) const;
  // The sum over each unit's columns.
  Array sums(Array of_columns) const;

  // Where each unit lies among the values of an x.
  Runs value_runs(const Indices& units) const { return scaled_runs(units, n_signals_); }
  // x's values with a row for each column, and back.
  Matrix rows_of(ConstVectorRef values) const {
    return values.reshaped(n_signals_, values.size() / n_signals_).transpose();
  }
  static Vector values_of(ConstMatrixRef rows) { return rows.transpose().reshaped(); }

  // The units at these places of x.
  Coefficients at(const Coefficients& x, const Indices& places) const {
    return {take(x.index, places), take(x.value, value_runs(x.index).entries(places))};
  }
  // The units that are not zero, in rising order.
  Coefficients nonzeros(const Indices& units, const Vector& values) const;
  // x's values on these rising units: zero where x lacks one.
  Vector spread(const Coefficients& x, const Indices& units) const;
  // x's non-zeros by their places in the p x n array in C order, and back.
  Coefficients flattened(const Coefficients& x) const;
  Coefficients gathered(const Coefficients& flat) const;

 private:
  Runs scaled_runs(const Indices& units, Index factor) const;

  Indices labels_, order_;
  Runs runs_;
  Index n_signals_ = 1;
  bool is_orthonormal_ = true;
};

}  // namespace icrfast
