// The prior that message passing works under: about k non-zeros, from a slab that is a mixture of
// Gaussian bumps.
//
// Message passing reduces y = A x + noise to one view r_j = x_j + N(0, τ_j) of each coefficient,
// and lets a Belief denoise it. The caller's penalties make a good objective but often a poor
// description of the signal, so only their differences between columns are kept. The rest is
// guessed, or learnt from that guess.
#pragma once

#include "inference/random.hpp"
#include "problem/model.hpp"

namespace icrfast {

using Array = Eigen::ArrayXd;

// The magnitudes of the non-zeros: spread as a normal's are, or all alike.
enum class Shape { kBell, kFlat };

// One way to run message passing.
struct Trial {
  Shape shape;
  // Whether κ and the slab's variance are learnt by EM. That suits noisy signals. Near the limit of
  // recovery it settles too early, and the guess does better.
  bool learns;
  double size_factor;  // on the guessed number of non-zeros

  static constexpr Trial learnt(Shape shape) { return {shape, true, 1}; }
  static constexpr Trial guessed(Shape shape, double size_factor = 1) {
    return {shape, false, size_factor};
  }
};

// Of each x_j.
struct Marginals {
  Array mean, variance;
  Array inclusion;  // the probability that it is not zero

  // The at most `limit` columns that are likelier in than out, in rising order.
  Indices likely_support(Index limit) const;
  // Takes this much from each inclusion, and scales the moments with it.
  void sparsify(double floor);
};

class Belief {
 public:
  // It expects ‖x‖² = energy.
  Belief(const Model& model, Index q, Index p, const Trial& trial, double energy);

  // Before any data.
  Marginals at_rest() const;
  // Given r_j = x_j + N(0, tau_j).
  Marginals observe(const Array& r, const Array& tau) const;

  // One step of EM.
  void learn(const Marginals& x);
  // Raises the odds of a few likely columns, in place of the last guess. Each one that is right
  // makes the rest of the problem sparser, which can free an iteration that has stalled.
  void guess(const Marginals& x, Random& random);

 private:
  struct Bump {
    double weight, mean, variance;
  };

  Array inclusion() const;
  void expect(double k, double energy);

  std::vector<Bump> bumps_;
  Array log_odds_;  // log(κ_j / (1 - κ_j))
  Array boosts_;    // what the guess adds to that
  double size_;     // Σ κ_j
};

}  // namespace icrfast
