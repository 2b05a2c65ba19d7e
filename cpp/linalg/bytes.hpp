// The products of kernels.hpp, on lines of int8 or uint8. A tile at a time is widened to floats,
// which hold it exactly, and is used while it is in the cache.
#pragma once

#include <cstdint>

#include "linalg/kernels.hpp"

namespace icrfast {

template <class T>
using IfByte = std::enable_if_t<sizeof(T) == 1>;

// Calls use(tile, its first line, its first entry, its length).
template <class T, class Use>
void for_wide_tiles(const Lines<T>& lines, Index length, const Use& use) {
  constexpr Index kLines = 16, kLength = 384;
  alignas(64) float tile[kLines * kLength];
  for (Index first = 0; first < lines.size(); first += kLines) {
    const Index n_lines = std::min(kLines, lines.size() - first);
    for (Index at = 0; at < length; at += kLength) {
      const Index n = std::min(kLength, length - at);
      for (Index i = 0; i < n_lines; ++i) {
        simd::read_ahead(lines[first + i] + at, n, kLength);
        simd::widen(lines[first + i] + at, n, tile + i * kLength);
      }
      use(Lines<float>(tile, kLength, n_lines), first, at, n);
    }
  }
}

template <class T>
IfByte<T> dots(const Lines<T>& left, const Lines<double>& right, Index length, MatrixRef out) {
  Matrix part;
  std::vector<const double*> runs(right.size());
  out.setZero();
  for_wide_tiles(left, length, [&](const Lines<float>& tile, Index first, Index at, Index n) {
    for (Index t = 0; t < right.size(); ++t) runs[t] = right[t] + at;
    part.resize(tile.size(), right.size());
    dots(tile, Lines<double>(runs), n, part);
    out.middleRows(first, tile.size()) += part;
  });
}

template <class T>
IfByte<T> dots_and_squares(const Lines<T>& lines, ConstVectorRef y, VectorRef products,
                           VectorRef squares) {
  Matrix part;
  products.setZero(), squares.setZero();
  for_wide_tiles(lines, y.size(), [&](const Lines<float>& tile, Index first, Index at, Index n) {
    part.resize(tile.size(), 2);
    dots_and_squares(tile, y.segment(at, n), part.col(0), part.col(1));
    products.segment(first, tile.size()) += part.col(0);
    squares.segment(first, tile.size()) += part.col(1);
  });
}

template <class T>
IfByte<T> accumulate(const Lines<T>& lines, ConstMatrixRef weights, double sign, MatrixRef out) {
  for_wide_tiles(lines, out.rows(), [&](const Lines<float>& tile, Index first, Index at, Index n) {
    accumulate(tile, weights.middleRows(first, tile.size()), sign, out.middleRows(at, n));
  });
}

template <class T>
IfByte<T> accumulate_with_squares(const Lines<T>& lines, ConstVectorRef y, VectorRef sums,
                                  VectorRef squares) {
  for_wide_tiles(lines, sums.size(), [&](const Lines<float>& tile, Index first, Index at, Index n) {
    accumulate_with_squares(tile, y.segment(first, tile.size()), sums.segment(at, n),
                            squares.segment(at, n));
  });
}

}  // namespace icrfast
