// The perspective relaxation of a node, and the bound that it gives.
//
// With the D of curvature.hpp, f's convex part lies above its tangent at any x. Put the tangent in
// its place, and each column can be minimised alone. With g = Aᵀ(y - A x) - (Λ - D) x, that gives
//
//     f ≥ ‖y - A x‖² + Σ (λ_j - d_j) x_j² + 2 gᵀx
//         + Σ_in (ρ_j - φ_j) + Σ_undecided min(0, ρ_j - φ_j)
//
// where φ_j is the most that 2 g_j z - d_j z² can be on the column's interval. This holds however
// poor x is. It is tightest at the relaxed optimum, which is all that the solver is for.
#pragma once

#include "certify/node.hpp"
#include "certify/relaxed_set.hpp"

namespace icrfast {

// The working set and its Gram matrix carry over from one node to the next.
class Relaxation {
 public:
  Relaxation(Regression& regression, const Prior& prior)
      : regression_(regression), prior_(prior), holds_(regression.p()) {}

  // Solves until the bound reaches the cutoff, or plainly will not. It keeps the node's bound and x
  // current, so that a deadline loses nothing.
  Dual solve(Node& node, double cutoff);

  // f at the last x, and the most that rounding can have taken from the last bound.
  double objective() const;
  double rounding() const;

 private:
  void load(const Node& node, const Indices& wanted);
  void descend(const Node& node, double cutoff);
  Dual bound_on_set(const Node& node) const;
  Indices add_outsiders(const Node& node, Dual& dual);
  bool are_few(const Indices& columns) const;
  Vector gradient_on(const Indices& columns, const Coefficients& x);
  double gradient_error() const;

  Regression& regression_;
  const Prior& prior_;
  RelaxedSet set_;
  std::vector<bool> holds_;  // whether the set holds each column of A
};

}  // namespace icrfast
