// The groups among which moves are priced, with the columns of their Gram matrix that were needed.
//
// A group's place in the pool is its slot.
#pragma once

#include "data/regression.hpp"

namespace icrfast::blocks {

class Pool {
 public:
  // `groups` must be in rising order.
  Pool(Regression& regression, Indices groups);
  Pool(const Pool&) = delete;

  Index size() const { return runs_.size(); }
  const Indices& groups() const { return groups_; }
  const Indices& columns() const { return columns_; }
  const Runs& runs() const { return runs_; }
  const Matrix& B() const { return B_; }
  const Regression& regression() const { return regression_; }

  bool holds(const Indices& groups) const {
    return std::includes(groups_.begin(), groups_.end(), groups.begin(), groups.end());
  }
  Indices slots_of(Indices groups) const;

  // Computes these slots' Gram columns. Once all are loaded, threads may share the pool.
  void load(const Indices& slots);
  // Column j of the Gram matrix, if its slot is loaded.
  Eigen::Map<const Vector> gram(Index j) const { return {gram_[j], runs_.total()}; }
  // Each slot's own Gram matrix, in its rows and the leading columns.
  const Matrix& diagonal_blocks() const { return diagonal_blocks_; }

 private:
  Regression& regression_;
  const Indices groups_, columns_;
  const Runs runs_;
  const Matrix B_;
  Matrix diagonal_blocks_;
  std::vector<const double*> gram_;
  std::vector<Matrix> loaded_;
};

}  // namespace icrfast::blocks
