// The widest SIMD vector of doubles in this build. The only file that uses Eigen's internals,
// which is safe because Eigen's version is pinned.
#pragma once

#include <cstdint>
#include <cstring>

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

#if defined(EIGEN_VECTORIZE_AVX512)
inline Packet widened(const float* from) { return _mm512_cvtps_pd(_mm256_loadu_ps(from)); }
inline Packet widened(__m256i whole) { return _mm512_cvtepi32_pd(whole); }
#elif defined(EIGEN_VECTORIZE_AVX2)
inline Packet widened(const float* from) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }
inline Packet widened(__m256i whole) { return _mm256_cvtepi32_pd(_mm256_castsi256_si128(whole)); }
#endif

// Widening on load gives floats and bytes double-precision sums, at their own memory traffic.
template <class T>
Packet load(const T* from) {
#if defined(EIGEN_VECTORIZE_AVX2)
  if constexpr (sizeof(T) == 1) {
    std::int64_t bytes = 0;
    std::memcpy(&bytes, from, kWidth);
    const __m128i narrow = _mm_cvtsi64_si128(bytes);
    return widened(std::is_signed_v<T> ? _mm256_cvtepi8_epi32(narrow)
                                       : _mm256_cvtepu8_epi32(narrow));
  } else {
    return widened(from);
  }
#else
  double wide[kWidth];
  std::copy_n(from, kWidth, wide);
  return Eigen::internal::ploadu<Packet>(wide);
#endif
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

}  // namespace icrfast::simd
