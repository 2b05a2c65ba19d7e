#include "linalg/kernels.hpp"

#include "linalg/packet.hpp"

namespace icrfast {
namespace {

using simd::kWidth;
using simd::Packet;

// A tile of kDepth x kBreadth sums, with its operands, fills the 32 or 16 vector registers.
constexpr int kDepth = 4;
constexpr int kBreadth = kWidth == 8 ? 6 : 3;
// Lines read side by side from memory: enough to keep it busy, few enough for the prefetcher.
constexpr int kStreams = 8;
// Bytes to prefetch ahead. With kStreams long lines the processor is too late, and this gains 10%.
constexpr std::size_t kReadAhead = 512;
// Lines up to this length are too short to stream.
constexpr Index kShortLine = 128;
// Up to this many bytes are likely to be in a cache, and are not prefetched.
constexpr Index kStreamedBytes = 1 << 20;
// Entries of a line taken at a time, so that a tile's left operand stays in L1.
constexpr Index kRun = 512;
// The bytes of one operand that stay in the L2 cache while the other streams past.
constexpr Index kCachedBytes = 288 << 10;

// Calls tile(first, breadth) over [first, n), with each breadth a compile-time constant. The
// remainder is one narrower tile, not several, since every tile rereads the other operand.
template <int kWidest = kBreadth, class Tile>
void for_tiles(Index n, const Tile& tile, Index first = 0) {
  for (; first + kWidest <= n; first += kWidest)
    tile(first, std::integral_constant<int, kWidest>{});
  if constexpr (kWidest > 1) {
    if (first < n) for_tiles<kWidest - 1>(n, tile, first);
  }
}

// The kCount lines from `first` on. Past the end it repeats the last, so tiles need no edge case.
template <int kCount, class T>
void point_at(const Lines<T>& lines, Index first, const T* (&pointers)[kCount]) {
  for (int i = 0; i < kCount; ++i) pointers[i] = lines[std::min(first + i, lines.size() - 1)];
}

// Dot products over entries [first, last). They overwrite `out` if first is 0, and else add to it.
template <int kLeft, int kRight, class L, class R>
void dot_tile(const Lines<L>& left, Index i0, const Lines<R>& right, Index j0, Index first,
              Index last, MatrixRef& out) {
  const L* a[kLeft];
  const R* b[kRight];
  point_at(left, i0, a);
  point_at(right, j0, b);
  Packet sums[kLeft][kRight];
  for (int i = 0; i < kLeft; ++i) {
    for (int j = 0; j < kRight; ++j) sums[i][j] = simd::broadcast(0);
  }
  const Index whole = simd::round_down(last);
  for (Index r = first; r < whole; r += kWidth) {
    Packet loaded[kRight];
    for (int j = 0; j < kRight; ++j) loaded[j] = simd::load(b[j] + r);
    for (int i = 0; i < kLeft; ++i) {
      const Packet entries = simd::load(a[i] + r);
      for (int j = 0; j < kRight; ++j) sums[i][j] = simd::pmadd(entries, loaded[j], sums[i][j]);
    }
  }
  double totals[kRight][kLeft];
  for (int i = 0; i < kLeft; ++i) {
    for (int j = 0; j < kRight; ++j) totals[j][i] = simd::predux(sums[i][j]);
  }
  for (Index r = whole; r < last; ++r) {
    for (int j = 0; j < kRight; ++j) {
      for (int i = 0; i < kLeft; ++i) totals[j][i] += double(a[i][r]) * double(b[j][r]);
    }
  }
  const Index n_valid = std::min<Index>(kLeft, left.size() - i0);
  for (int j = 0; j < kRight; ++j) {
    for (int i = 0; i < kLeft; ++i) {
      if (i < n_valid) out(i0 + i, j0 + j) = totals[j][i] + (first > 0 ? out(i0 + i, j0 + j) : 0);
    }
  }
}

// Updates kPackets packets of kOutputs columns of `out`. entries(i, v) is packet v of line i.
template <int kPackets, int kOutputs, class Entries>
void accumulate_tile(const Entries& entries, Index n_lines, const double* weights,
                     Index weight_stride, double sign, double* out, Index out_stride) {
  const Packet flip = simd::broadcast(sign);
  Packet sums[kOutputs][kPackets];
  for (int t = 0; t < kOutputs; ++t) {
    for (int v = 0; v < kPackets; ++v) {
      sums[t][v] = simd::pmul(flip, simd::load(out + t * out_stride + v * kWidth));
    }
  }
  for (Index i = 0; i < n_lines; ++i) {
    Packet weight[kOutputs];
    for (int t = 0; t < kOutputs; ++t) weight[t] = simd::broadcast(weights[i + t * weight_stride]);
    for (int v = 0; v < kPackets; ++v) {
      const Packet loaded = entries(i, v);
      for (int t = 0; t < kOutputs; ++t) sums[t][v] = simd::pmadd(loaded, weight[t], sums[t][v]);
    }
  }
  for (int t = 0; t < kOutputs; ++t) {
    for (int v = 0; v < kPackets; ++v) {
      simd::store(out + t * out_stride + v * kWidth, simd::pmul(flip, sums[t][v]));
    }
  }
}

}  // namespace

template <class L, class R>
void dots(const Lines<L>& left, const Lines<R>& right, Index length, MatrixRef out) {
  if (right.size() == 1) {
    for (Index i = 0; i < left.size(); i += kStreams) {
      // In the same runs as below, so that a sum rounds alike however many right lines there are.
      for (Index first = 0; first < length; first += kRun) {
        dot_tile<kStreams, 1>(left, i, right, 0, first, std::min(first + kRun, length), out);
      }
    }
    return;
  }
  const Index run = std::min(length, kRun);
  const Index n_cached = kBreadth * (kCachedBytes / (kBreadth * run * Index(sizeof(R))));
  for (Index j0 = 0; j0 < right.size(); j0 += n_cached) {
    for (Index first = 0; first < length; first += run) {
      const Index last = std::min(first + run, length);
      for (Index i = 0; i < left.size(); i += kDepth) {
        for_tiles(std::min(n_cached, right.size() - j0), [&](Index j, auto breadth) {
          dot_tile<kDepth, breadth>(left, i, right, j0 + j, first, last, out);
        });
      }
    }
  }
}

template <class T>
void dots_and_squares(const Lines<T>& lines, ConstVectorRef y, VectorRef products,
                      VectorRef squares) {
  constexpr int kCount = kWidth == 8 ? kStreams : kDepth;
  const Index whole = simd::round_down(y.size());
  for (Index first = 0; first < lines.size(); first += kCount) {
    const T* a[kCount];
    point_at(lines, first, a);
    Packet product[kCount], sum_of_squares[kCount];
    for (int i = 0; i < kCount; ++i) product[i] = sum_of_squares[i] = simd::broadcast(0);
    for (Index r = 0; r < whole; r += kWidth) {
      const Packet weights = simd::load(y.data() + r);
      for (int i = 0; i < kCount; ++i) {
        const Packet entries = simd::load(a[i] + r);
        product[i] = simd::pmadd(entries, weights, product[i]);
        sum_of_squares[i] = simd::pmadd(entries, entries, sum_of_squares[i]);
      }
    }
    for (int i = 0; i < kCount; ++i) {
      if (first + i >= lines.size()) break;
      products[first + i] = simd::predux(product[i]);
      squares[first + i] = simd::predux(sum_of_squares[i]);
      for (Index r = whole; r < y.size(); ++r) {
        products[first + i] += a[i][r] * y[r];
        squares[first + i] += square(a[i][r]);
      }
    }
  }
}

template <class T>
void accumulate(const Lines<T>& lines, ConstMatrixRef weights, double sign, MatrixRef out) {
  // With few outputs the lines' memory traffic is the cost; with many, reloading the outputs is.
  constexpr Index kMostLines = 8 * kStreams;
  const bool is_short = out.rows() <= kShortLine;
  const bool streams = !is_short && lines.size() * out.rows() * Index(sizeof(T)) > kStreamedBytes;
  const Index chunk = is_short || out.cols() > 12  ? kMostLines
                      : out.cols() > 2 || !streams ? 2 * kStreams
                                                   : kStreams;
  const T* pointers[kMostLines];
  Packet packed[kMostLines][kDepth];
  for (Index first = 0; first < lines.size(); first += chunk) {
    const Index n_lines = std::min(chunk, lines.size() - first);
    for (Index i = 0; i < n_lines; ++i) pointers[i] = lines[first + i];
    Index at = 0;
    const auto advance = [&](auto packets) {
      const auto apply = [&](const auto& entries) {
        for_tiles(out.cols(), [&](Index t, auto breadth) {
          accumulate_tile<decltype(packets)::value, breadth>(
              entries, n_lines, weights.col(t).data() + first, weights.outerStride(), sign,
              out.col(t).data() + at, out.outerStride());
        });
      };
      const auto in_place = [&](Index i, int v) {
        return simd::load(pointers[i] + at + v * kWidth);
      };
      for (; at + packets * kWidth <= out.rows(); at += packets * kWidth) {
        if (out.cols() <= 2 * kBreadth) {
          for (Index i = 0; streams && i < n_lines; ++i) {
            simd::read_ahead(pointers[i] + at, packets * kWidth, kReadAhead);
          }
          apply(in_place);
          continue;
        }
        // Lines a power of two apart evict each other from L1, so what is used often is copied.
        for (Index i = 0; i < n_lines; ++i) {
          for (int v = 0; v < packets; ++v) packed[i][v] = in_place(i, v);
        }
        apply([&](Index i, int v) { return packed[i][v]; });
      }
    };
    // One output needs twice the packets to keep the multipliers busy.
    for (; out.cols() == 1 && !streams && at + 2 * kDepth * kWidth <= out.rows();
         at += 2 * kDepth * kWidth) {
      const auto entries = [&](Index i, int v) {
        return simd::load(pointers[i] + at + v * kWidth);
      };
      accumulate_tile<2 * kDepth, 1>(entries, n_lines, weights.data() + first, 0, sign,
                                     out.data() + at, 0);
    }
    advance(std::integral_constant<int, kDepth>{});
    advance(std::integral_constant<int, 1>{});
    for (; at < out.rows(); ++at) {
      for (Index t = 0; t < out.cols(); ++t) {
        double sum = sign * out(at, t);
        for (Index i = 0; i < n_lines; ++i) sum += pointers[i][at] * weights(first + i, t);
        out(at, t) = sign * sum;
      }
    }
  }
}

template <class T>
void accumulate_with_squares(const Lines<T>& lines, ConstVectorRef y, VectorRef sums,
                             VectorRef squares) {
  const Index whole = simd::round_down(sums.size());
  double* const sum_data = sums.data();
  double* const square_data = squares.data();
  for_tiles<kStreams>(lines.size(), [&](Index first, auto n_lines) {
    const T* a[n_lines];
    Packet weights[n_lines];
    point_at(lines, first, a);
    for (int i = 0; i < n_lines; ++i) weights[i] = simd::broadcast(y[first + i]);
    for (Index at = 0; at < whole; at += kWidth) {
      Packet sum = simd::load(sum_data + at), sum_of_squares = simd::load(square_data + at);
      for (int i = 0; i < n_lines; ++i) {
        simd::read_ahead(a[i] + at, kWidth, kReadAhead);
        const Packet entries = simd::load(a[i] + at);
        sum = simd::pmadd(entries, weights[i], sum);
        sum_of_squares = simd::pmadd(entries, entries, sum_of_squares);
      }
      simd::store(sum_data + at, sum);
      simd::store(square_data + at, sum_of_squares);
    }
    for (Index at = whole; at < sums.size(); ++at) {
      for (int i = 0; i < n_lines; ++i) {
        sums[at] += a[i][at] * y[first + i];
        squares[at] += square(a[i][at]);
      }
    }
  });
}

#define ICRFAST_PRODUCTS_ON(T)                                                           \
  template void dots(const Lines<T>&, const Lines<double>&, Index, MatrixRef);           \
  template void dots_and_squares(const Lines<T>&, ConstVectorRef, VectorRef, VectorRef); \
  template void accumulate(const Lines<T>&, ConstMatrixRef, double, MatrixRef);          \
  template void accumulate_with_squares(const Lines<T>&, ConstVectorRef, VectorRef, VectorRef)
ICRFAST_PRODUCTS_ON(double);
ICRFAST_PRODUCTS_ON(float);
ICRFAST_PRODUCTS_ON(std::int8_t);
ICRFAST_PRODUCTS_ON(std::uint8_t);
template void dots(const Lines<float>&, const Lines<float>&, Index, MatrixRef);

}  // namespace icrfast
