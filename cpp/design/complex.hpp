// A complex q x p matrix, read in place, as the real 2q x 2p matrix that acts on (re, im) pairs.
//
// Its column 2j is a_j and its column 2j + 1 is i a_j, so the two are orthogonal and equally long.
#pragma once

#include "design/sparse.hpp"

namespace icrfast {

// As make_dense. The data is (re, im) pairs, and the strides count pairs.
template <class T>
std::unique_ptr<Design> make_complex_dense(const T* data, Index q, Index p, Index row_stride,
                                           Index column_stride);

// As make_sparse. The values are (re, im) pairs.
template <class T, class I>
std::unique_ptr<Design> make_complex_sparse(const Compressed<T, I>& matrix);

}  // namespace icrfast
