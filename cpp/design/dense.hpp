// A float64, float32, int8 or uint8 matrix in memory, read in place.
#pragma once

#include "design/design.hpp"

namespace icrfast {

// A(i, j) is data[i * row_stride + j * column_stride], and one of the strides is 1.
// Floats that are resident, unlike a mapped file, may be given a rounded copy.
template <class T>
std::unique_ptr<Design> make_dense(const T* data, Index q, Index p, Index row_stride,
                                   Index column_stride, bool is_resident = false);

}  // namespace icrfast
