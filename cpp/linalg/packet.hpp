// The widest SIMD vector of doubles in this build. The only file that uses Eigen's internals,
// which is safe because Eigen's version is pinned.
#pragma once

#include <cstdint>

#include "linalg/types.hpp"

namespace icrfast::simd {

using Packet = Eigen::internal::packet_traits<double>::type;
inline constexpr int kWidth = Eigen::internal::packet_traits<double>::size;

using Eigen::internal::pmadd;   // a * b + c
using Eigen::internal::pmul;    // a * b
using Eigen::internal::predux;  // the sum of the lanes
using Eigen::internal::prefetch;

inline Packet broadcast(double value) { return Eigen::internal::pset1<Packet>(value); }
inline void store(double* to, const Packet& value) { Eigen::internal::pstoreu(to, value); }
inline Packet load(const double* from) { return Eigen::internal::ploadu<Packet>(from); }

// Widening on load gives float32 data double-precision sums at half the memory traffic.
inline Packet load(const float* from) {
#if defined(EIGEN_VECTORIZE_AVX512)
  return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif defined(EIGEN_VECTORIZE_AVX)
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
  double wide[kWidth];
  std::copy_n(from, kWidth, wide);
  return load(wide);
#endif
}

// to[i] = from[i], for n bytes. Compilers vectorise a loop of fixed length whose ends cannot
// overlap.
template <class Byte>
void widen(const Byte* __restrict from, Index n, float* __restrict to) {
  Index i = 0;
  for (; i + 32 <= n; i += 32) {
    for (Index l = 0; l < 32; ++l) to[i + l] = float(from[i + l]);
  }
  for (; i < n; ++i) to[i] = float(from[i]);
}

// Prefetches what lies `n_bytes` past each of these n entries. That may be outside their array.
template <class T>
void read_ahead(const T* entries, Index n, std::size_t n_bytes) {
  const auto address = reinterpret_cast<std::uintptr_t>(entries) + n_bytes;
  for (std::size_t byte = 0; byte < n * sizeof(T); byte += 64) {
    prefetch(reinterpret_cast<const T*>(address + byte));
  }
}

inline Index round_down(Index n) { return n - n % kWidth; }
inline Index round_up(Index n) { return round_down(n + kWidth - 1); }

}  // namespace icrfast::simd
