// A CSC or CSR matrix in memory, read in place. Entries may be unsorted, repeated or zero.
#pragma once

#include "design/sparse_columns.hpp"

namespace icrfast {

// Line l (a column in CSC, a row in CSR) holds entries starts[l] ... starts[l + 1] - 1.
template <class T, class I>
struct Compressed {
  const T* values;
  const I* indices;
  const I* starts;
  Index n_entries;
  Index q, p;
  bool by_columns;
};

// An array of these reads every other number: the real or the imaginary parts of complex values.
template <class T>
struct EveryOther {
  T value, skipped;

  operator double() const { return value; }
};

// Throws std::invalid_argument if `starts` is out of order or range. The Design's survey does the
// same for `indices`, and must precede any other use.
template <class T, class I>
std::unique_ptr<SparseSource> make_sparse(const Compressed<T, I>& matrix);

}  // namespace icrfast
