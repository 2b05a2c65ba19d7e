// A copy of a dense A with one byte for each entry. A pass over it reads a seventh of the bytes of
// float64, and is accurate enough to pick candidates.
//
// Each column is cut into bands of rows, and each band is rounded to 255 even steps across its own
// range. So a column's scale does not matter, and an outlier coarsens its own band alone.
#pragma once

#include <cstdint>

#include "design/design.hpp"
#include "runtime/pages.hpp"

namespace icrfast {

class Rounded {
 public:
  // The rows of a band, and the columns that are stored side by side.
  static constexpr Index kBand = 64, kPanel = 32;

  static double bytes_per_column(Index q) { return double(n_bands(q) * sizeof(Tile)) / kPanel; }

  // It has room for A's first p columns. `rest` is the others, if any, which are read as they are.
  Rounded(Index q, Index p, bool by_columns, std::unique_ptr<const Design> rest);

  Index p() const { return p_; }

  // Rounds the n x m block whose corner is A(i, j) = *corner, and whose lines lie `stride` apart.
  // It must be of whole bands and panels, as far as A has them. Threads may store different panels.
  template <class T>
  void store(const T* corner, Index stride, Index i, Index j, Index n, Index m);

  // The most that ‖a_j - its copy‖ / ‖a_j‖ can be, given all ‖a_j‖. It is infinite if some column
  // is too large or small for single precision.
  double worst_error(const Vector& norms) const;

  // One pass: out ≈ Aᵀr, for an r with ‖r‖ ≤ 1.
  void correlate(ConstVectorRef r, VectorRef out, Runtime& runtime) const;

 private:
  static constexpr Index kWords = kBand / 4;

  // Byte b of column j's word w is 128 + A(w + b kWords, j) / steps[j], so that a vector of words
  // unpacks with no shuffle.
  struct Tile {
    std::uint32_t words[kWords * kPanel];
    float steps[kPanel];
  };

  static Index n_bands(Index q) { return (q + kBand - 1) / kBand; }
  Tile* panel(Index j) const { return pages_.as<Tile>() + j / kPanel * n_bands(q_); }

  template <class T>
  static void round_rows(const T* corner, Index stride, Tile& tile);
  void sum_rows(const Tile* tiles, const Eigen::ArrayXXf& weights, float* out) const;

  Index q_, p_;
  bool by_columns_;
  Pages pages_;
  Vector step_squares_;  // of each column, summed over its bands
  std::unique_ptr<const Design> rest_;
};

}  // namespace icrfast
