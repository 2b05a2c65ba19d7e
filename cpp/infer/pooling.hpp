// ICR with pooled weights, for operators that are far from random: blurs, masks, projections and
// uneven Fourier samples. Message passing is fragile on those, and this is not. In A's own units,
//
//     xⁿ = argmin ‖y - A x‖² + 2 Σ t_u ‖x_u‖,    t_u ∝ s² / (a pooled size of μ near u + a floor),
//
// where the size is pooled over u's neighbours, its stratum and all units. The level s falls from
// round to round, and rows that are held out tell where to stop. It takes under 1,000 products.
#pragma once

#include "infer/passing/neighbours.hpp"
#include "model/model.hpp"

namespace icrfast {

// One answer predicts clearly better than another if it leaves this share of its error.
inline constexpr double kClearlyLess = 0.85;

// In unit scale.
struct Pooled {
  Vector x;            // one signal after another
  Array variances;     // of each column's prior
  double noise;        // σ²
  double error;        // the mean square by which it missed the held-out rows
  double usual_error;  // the same from their median
  Indices held{};
  bool is_finished = true;
  // Whether x has a clear support, and does not fade into the noise as a picture does.
  bool is_sparse = false;

  // x's units that explain so much for each of their values.
  Coefficients over(const Regression& regression, double bar) const;
  // What a value must explain to be beyond chance.
  double chance(const Regression& regression) const {
    return 2 * std::log(double(regression.p())) * usual_error;
  }
};

// With `is_mean`, small coefficients are shrunk and not cut to zero, as in a posterior mean. The
// graph is on units. At the runtime's deadline it returns what it has.
Pooled pool_weights(Regression& regression, const Model& model, const Graph& graph, bool is_mean);

}  // namespace icrfast
