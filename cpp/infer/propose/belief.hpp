// The prior under which message passing looks for a support: about k non-zeros, of a simple shape.
//
// The caller's penalties make a good objective but often describe the signal poorly, so only their
// differences between columns are kept. The rest is guessed, and may then be learnt.
#pragma once

#include "infer/slab.hpp"
#include "linalg/random.hpp"
#include "model/model.hpp"

namespace icrfast {

// The magnitudes of the non-zeros: spread as a normal's are, or all alike.
enum class Shape { kBell, kFlat };

// One way to run message passing.
struct Trial {
  Shape shape = Shape::kBell;
  // Whether κ and the slab's variance are learnt by EM, which suits noisy signals. Near the limit
  // of recovery EM stops too early, and fixed values do better.
  bool learns = true;
  double size_factor = 1;  // multiplies the expected number of non-zeros
};

// About the most non-zero units that message passing can recover. It does best to expect that many,
// since sparser signals are found anyway.
double recoverable_units(const Regression& regression, const Bounds& bounds, Shape shape);

// A slab with a mean square of about 1.
Slab slab_of(Shape shape, bool is_positive);

class Belief {
 public:
  // It expects ‖x‖² = 1.
  Belief(const Regression& regression, const Model& model, const Trial& trial);

  double size() const { return size_; }
  const Array& log_odds() const { return log_odds_; }
  // Given r_j = x_j + N(0, tau). r and the moments hold one signal after another.
  Marginals observe(ConstArrayRef r, double tau) const;

  // One step of EM.
  void learn(const Marginals& x);
  // Raises the odds of a few likely columns, in place of the last guess. Each one that is right
  // makes the rest of the problem sparser, which can free an iteration that has stalled.
  void guess(const Marginals& x, Random& random);

 private:
  void expect(double k, double energy);

  Slab slab_;
  Indices places_;  // For blocks: of each value of each unit, in r.
  Runs runs_;
  Array log_odds_;  // log(κ_u / (1 - κ_u))
  Array boosts_;    // what the guess adds to that
  double size_;     // Σ κ_u
};

}  // namespace icrfast
