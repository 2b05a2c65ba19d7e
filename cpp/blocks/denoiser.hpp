// The posterior of each block from a Gaussian view of it, and the prior that those views suggest.
//
// A view is in coordinates where the slab is N(0, v I) and the view's precision is diagonal. Its
// log-likelihood is Σ (2 pull_it x_it - precision_i x_it²) / 2. Rows are ordered by group.
#pragma once

#include "blocks/hierarchy.hpp"

namespace icrfast::blocks {

using Table = Eigen::ArrayXXd;

struct BlockViews {
  Array precision;
  Table pull;
};

struct Beliefs {
  Table mean;
  Table spread;     // the variance of a non-zero, times its inclusion
  Array inclusion;  // of each group
  // Σ_g inclusion_g E[z_g] and the same of z_g².
  double z_sum, z_squares;
};

Beliefs denoise(const Structure& structure, const Hierarchy& hierarchy, const Hyper& hyper,
                const BlockViews& views);
// Each coefficient's whole variance: spread + mean² (1 / its group's inclusion - 1).
Table variance(const Runs& runs, const Table& mean, Table spread, const Array& inclusion);
// A step of EM on κ and the slab.
Hyper learn_prior(const Hierarchy& hierarchy, Hyper hyper, const Beliefs& beliefs);

}  // namespace icrfast::blocks
