#include "design/rounded.hpp"

#include <cstring>

#include "linalg/packet.hpp"

namespace icrfast {
namespace {

// For column norms in this range, the steps and their products fit in single precision.
constexpr double kLeastRoundedNorm = 1e-25, kMostRoundedNorm = 1e25;
// Single precision adds less than this share to the bound on the error.
constexpr double kArithmeticShare = 0.01;
// Bytes of the copy per task.
constexpr Index kRoundedPerTask = 2 << 20;

float step_for(float largest) { return largest / 127 + std::numeric_limits<float>::min(); }

// 128 + the nearest integer. Adding 2²³ leaves that in the lowest byte, and is safe for NaN too.
std::uint32_t to_byte(float value) {
  const float shifted = value + (0x1p23f + 128);
  std::uint32_t bits;
  std::memcpy(&bits, &shifted, sizeof bits);
  return bits & 0xff;
}

// Packs four values that lie `gap` apart, each times `factor`, into the bytes of one word.
std::uint32_t to_word(const float* values, Index gap, float factor) {
  return to_byte(values[0] * factor) | to_byte(values[gap] * factor) << 8 |
         to_byte(values[2 * gap] * factor) << 16 | to_byte(values[3 * gap] * factor) << 24;
}

// Σ_b byte_b weights[b gap]. Bytes 1 and 2 are not shifted down, so their weights must come divided
// by 2⁸ and 2¹⁶.
float weigh(std::uint32_t word, const float* weights, Index gap) {
  const auto number = [](std::uint32_t bits) { return float(std::int32_t(bits)); };
  return number(word & 0xff) * weights[0] + number(word & 0xff00) * weights[gap] +
         number(word & 0xff0000) * weights[2 * gap] + number(word >> 24) * weights[3 * gap];
}

}  // namespace

Rounded::Rounded(Index q, Index p, bool by_columns, std::unique_ptr<const Design> rest)
    : q_(q),
      p_(p),
      by_columns_(by_columns),
      pages_((p + kPanel - 1) / kPanel * n_bands(q) * sizeof(Tile)),
      step_squares_(Vector::Zero(p + kPanel)),
      rest_(std::move(rest)) {}

template <class T>
void Rounded::round_rows(const T* corner, Index stride, Tile& tile) {
  Eigen::Array<float, kPanel, kBand> rows;
  Eigen::Array<float, kPanel, 1> largest = decltype(largest)::Zero();
  for (Index i = 0; i < kBand; ++i) {
    const T* row = corner + i * stride;
    simd::read_ahead(row, kPanel, 2 * kPanel * sizeof(T));
    rows.col(i) = Eigen::Array<T, kPanel, 1>::Map(row).template cast<float>();
    largest = largest.max(rows.col(i).abs());
  }
  float factors[kPanel];
  for (Index j = 0; j < kPanel; ++j) factors[j] = 1 / (tile.steps[j] = step_for(largest[j]));
  for (Index w = 0; w < kWords; ++w) {
    for (Index j = 0; j < kPanel; ++j) {
      tile.words[w * kPanel + j] = to_word(&rows(j, w), kWords * kPanel, factors[j]);
    }
  }
}

// A tile at an edge, or of an A that is stored by columns, is first copied by rows.
template <class T>
void Rounded::store(const T* corner, Index stride, Index i, Index j, Index n, Index m) {
  const Index down = by_columns_ ? 1 : stride, across = by_columns_ ? stride : 1;
  for (Index left = 0; left < m; left += kPanel) {
    for (Index top = 0; top < n; top += kBand) {
      const T* from = corner + top * down + left * across;
      const Index height = std::min(kBand, n - top), width = std::min(kPanel, m - left);
      Tile& tile = panel(j + left)[(i + top) / kBand];
      if (height == kBand && width == kPanel && !by_columns_) {
        round_rows(from, stride, tile);
      } else {
        float rows[kBand * kPanel] = {};
        for (Index l = 0; l < width; ++l, from += across) {
          simd::read_ahead(from, kBand, kBand * sizeof(T));
          for (Index row = 0; row < height; ++row) rows[row * kPanel + l] = float(from[row * down]);
        }
        round_rows(rows, kPanel, tile);
      }
      step_squares_.segment<kPanel>(j + left) +=
          Eigen::Vector<float, kPanel>::Map(tile.steps).cast<double>().cwiseAbs2();
    }
  }
}

// Each entry is off by at most half a step.
double Rounded::worst_error(const Vector& norms) const {
  double worst = 0;
  for (Index j = 0; j < p_; ++j) {
    if (norms[j] == 0) continue;
    if (!(norms[j] > kLeastRoundedNorm && norms[j] < kMostRoundedNorm)) return kInfinity;
    worst = std::max(worst, step_squares_[j] / square(norms[j]));
  }
  return (1 + kArithmeticShare) * std::sqrt(kBand * worst) / 2;
}

void Rounded::sum_rows(const Tile* tiles, const Eigen::ArrayXXf& weights, float* out) const {
  for (Index band = 0; band < weights.cols(); ++band) {
    const Tile& tile = tiles[band];
    float sums[kPanel];
    std::fill_n(sums, kPanel, weights.col(band).tail<kWords>().sum());
    for (Index w = 0; w < kWords; ++w) {
      const std::uint32_t* words = tile.words + w * kPanel;
      simd::read_ahead(words, kPanel, 2 * sizeof(Tile));
      for (Index j = 0; j < kPanel; ++j) sums[j] += weigh(words[j], &weights(w, band), kWords);
    }
    for (Index j = 0; j < kPanel; ++j) out[j] += sums[j] * tile.steps[j];
  }
}

void Rounded::correlate(ConstVectorRef r, VectorRef out, Runtime& runtime) const {
  // A column for each band: r on its rows, scaled for weigh(), and then for each word the term
  // -128 Σ r_i that cancels the offset of its four bytes.
  const Index height = n_bands(q_);
  Eigen::ArrayXXf weights = Eigen::ArrayXXf::Zero(kBand + kWords, height);
  for (Index i = 0; i < q_; ++i) {
    constexpr float kShifts[] = {1, 0x1p-8f, 0x1p-16f, 1};
    weights(i % kBand, i / kBand) = float(r[i]) * kShifts[i % kBand / kWords];
    weights(kBand + i % kWords, i / kBand) -= 128 * float(r[i]);
  }
  const Index width = kPanel * (1 + kRoundedPerTask / (height * Index(sizeof(Tile))));
  runtime.for_blocks(p_, width, double(q_) * p_, [&](Index first, Index n) {
    for (Index j = first; j < first + n; j += kPanel) {
      float sums[kPanel] = {};
      sum_rows(panel(j), weights, sums);
      std::copy_n(sums, std::min(kPanel, p_ - j), &out[j]);
    }
  });
  if (rest_) rest_->correlate(r, out.tail(rest_->p()), runtime);
}

template void Rounded::store(const double*, Index, Index, Index, Index, Index);
template void Rounded::store(const float*, Index, Index, Index, Index, Index);

}  // namespace icrfast
