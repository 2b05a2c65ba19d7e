// Sums over the eigenvalues of a symmetric K ≥ 0, from products with it alone.
#pragma once

#include "linalg/types.hpp"

namespace icrfast {

// The most steps of this method, or of conjugate gradients, on an A that is not ill-conditioned.
inline constexpr int kMostKrylovSteps = 100;

// The random vectors of this length that estimate a trace to a percent or two.
inline Index n_trace_probes(Index length) { return std::min<Index>(8192 / length + 1, 16); }

// vᵀf(K) v is about Σ weights f(nodes). For a random v, that estimates tr f(K).
struct Rule {
  Array nodes, weights;

  // K's own eigenvalues, with the weights for the columns of V together.
  static Rule exact(ConstMatrixRef K, ConstMatrixRef V);
};

// Each step adds a node to Gauss's rule for one v.
class Lanczos {
 public:
  explicit Lanczos(const Vector& v)
      : energy_(v.squaredNorm()), ahead_(v.normalized()), behind_(Vector::Zero(v.size())) {}

  // The caller multiplies ahead() by K, and hands that to extend().
  const Vector& ahead() const { return ahead_; }
  void extend(Vector product);

  Index size() const { return count(diagonal_); }
  // Whether the rule is exact, as it soon is if K has few distinct eigenvalues.
  bool is_complete() const { return is_complete_; }
  const Rule& rule() const { return rule_; }

 private:
  double energy_;
  Vector ahead_, behind_;
  std::vector<double> diagonal_, beside_;  // of the tridiagonal matrix
  Rule rule_;
  bool is_complete_ = false;
};

}  // namespace icrfast
