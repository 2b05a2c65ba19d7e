// A float64, float32, int8 or uint8 matrix in memory, read in place.
#pragma once

#include "design/design.hpp"

namespace icrfast {

// A(i, j) is data[i * row_stride + j * column_stride], and one of the strides is 1.
template <class T>
std::unique_ptr<Design> make_dense(const T* data, Index q, Index p, Index row_stride,
                                   Index column_stride);
// The same for floats, but A may be given a rounded copy. Do not use it for a memory-mapped file,
// which can be larger than memory.
template <class T>
std::unique_ptr<Design> make_resident(const T* data, Index q, Index p, Index row_stride,
                                      Index column_stride);

}  // namespace icrfast
