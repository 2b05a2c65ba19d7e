// The core's vector and matrix types, and helpers for lists of indices. A list that "rises" is in
// increasing order, and a "place" is a position in a list.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "runtime/runtime.hpp"

namespace icrfast {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Array = Eigen::ArrayXd;
using VectorRef = Eigen::Ref<Vector>;
using MatrixRef = Eigen::Ref<Matrix>;
using ConstVectorRef = const Eigen::Ref<const Vector>&;
using ConstMatrixRef = const Eigen::Ref<const Matrix>&;
using ConstArrayRef = const Eigen::Ref<const Array>&;
using Indices = std::vector<Index>;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// A sparse vector over the columns of A: value[i] belongs to column index[i].
struct Coefficients {
  Indices index;
  Vector value;

  Index size() const { return value.size(); }
  // The entries at these places of the lists.
  Coefficients at(const Indices& places) const;
};

template <class Container>
Index count(const Container& items) {
  return static_cast<Index>(items.size());
}

inline double square(double value) { return value * value; }

// 0, 1, ..., n - 1.
inline Indices all_indices(Index n) {
  Indices indices(n);
  std::iota(indices.begin(), indices.end(), Index{0});
  return indices;
}

// n of 0 ... p - 1, spread evenly.
inline Indices evenly_spaced(Index n, Index p) {
  Indices indices = all_indices(n);
  for (Index& j : indices) j = (2 * j + 1) * p / (2 * n);
  return indices;
}

// Those of 0 ... n - 1 for which keep(i) holds.
template <class Predicate>
Indices indices_where(Index n, const Predicate& keep) {
  Indices indices;
  indices.reserve(std::min<Index>(n, 64));
  for (Index i = 0; i < n; ++i) {
    if (keep(i)) indices.push_back(i);
  }
  return indices;
}

// values[at], as in NumPy.
template <class Values>
Vector take(const Values& values, const Indices& at) {
  Vector taken(count(at));
  for (Index i = 0; i < count(at); ++i) taken[i] = values[at[i]];
  return taken;
}

inline Indices take(const Indices& values, const Indices& at) {
  Indices taken(at.size());
  for (Index i = 0; i < count(at); ++i) taken[i] = values[at[i]];
  return taken;
}

// values[at] = from
template <class Values, class From>
void put(Values&& values, const Indices& at, const From& from) {
  for (Index i = 0; i < count(at); ++i) values[at[i]] = from[i];
}

inline Coefficients Coefficients::at(const Indices& places) const {
  return {take(index, places), take(value, places)};
}

// values[at, :]
inline Matrix take_rows(ConstMatrixRef values, const Indices& at) {
  Matrix taken(count(at), values.cols());
  for (Index t = 0; t < values.cols(); ++t) taken.col(t) = take(values.col(t), at);
  return taken;
}

// Of an even count, the upper of the middle two.
inline double median(Array values) {
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values[values.size() / 2];
}

inline Indices sorted_unique(Indices list) {
  std::sort(list.begin(), list.end());
  list.erase(std::unique(list.begin(), list.end()), list.end());
  return list;
}

// The union of two lists, in rising order.
inline Indices united(Indices a, const Indices& b) {
  a.insert(a.end(), b.begin(), b.end());
  return sorted_unique(std::move(a));
}

// The entries of one rising list that another lacks.
inline Indices without(const Indices& a, const Indices& b) {
  Indices rest;
  std::set_difference(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(rest));
  return rest;
}

// Where `value` is in a rising list, or would go.
inline Index place_of(const Indices& sorted, Index value) {
  return std::lower_bound(sorted.begin(), sorted.end(), value) - sorted.begin();
}

// Where `value` is in a rising list, or -1.
inline Index place_if_present(const Indices& sorted, Index value) {
  const Index place = place_of(sorted, value);
  return place < count(sorted) && sorted[place] == value ? place : -1;
}

// The non-zeros of `values`, whose entry i belongs to columns[i], in rising order of column.
inline Coefficients nonzeros(const Indices& columns, ConstVectorRef values) {
  Indices at = indices_where(values.size(), [&](Index i) { return values[i] != 0; });
  std::sort(at.begin(), at.end(), [&](Index i, Index j) { return columns[i] < columns[j]; });
  return {take(columns, at), take(values, at)};
}

// (-score, index) pairs, which sort with the best first and with ties to the lower index.
using Ranked = std::vector<std::pair<double, Index>>;

// The at most `limit` of 0 ... n - 1 with the highest positive score(i), best first. Ties go to the
// lower index. It takes one scan and O(limit) memory.
template <class Score>
Indices top_indices(Index n, Index limit, const Score& score) {
  Ranked best;
  best.reserve(std::min(n, 2 * limit + 1));
  double cutoff = 0;
  const auto keep_best = [&] {
    std::nth_element(best.begin(), best.begin() + limit, best.end());
    cutoff = -best[limit].first, best.resize(limit);
  };
  for (Index i = 0; i < n; ++i) {
    const double value = score(i);
    if (!(value > cutoff)) continue;
    best.emplace_back(-value, i);
    if (count(best) > 2 * limit) keep_best();
  }
  if (count(best) > limit) keep_best();
  std::sort(best.begin(), best.end());
  Indices indices(best.size());
  for (Index i = 0; i < count(best); ++i) indices[i] = best[i].second;
  return indices;
}

}  // namespace icrfast
