// The cavities of sites.hpp for sites that share one d, from products with A alone. This is the
// linear half of VAMP (Rangan, Schniter and Fletcher).
//
// The s_j are then about equal, and their mean is a sum over the eigenvalues θ of A Aᵀ. Lanczos's
// method gives a Gauss rule for such sums. The rule also tells how many steps of conjugate
// gradients w takes: one, if the rows of A are orthogonal or the noise is high.
#pragma once

#include "infer/passing/sites.hpp"
#include "linalg/lanczos.hpp"
#include "linalg/random.hpp"

namespace icrfast {

class Spectrum {
 public:
  // It treats joint signals as one long signal under I ⊗ A.
  Spectrum(const Regression& regression, Random& random);

  Cavities cavities(const Sites& sites, double noise);
  // Gives every column the mean variance, so that the sites go on sharing their d.
  void level(Array& variance) const;
  // Whether the last cavities were as exact as they should be. An ill-conditioned A can prevent
  // that.
  bool is_resolved() const { return is_resolved_; }
  Index n_products() const { return n_products_; }

 private:
  // With B = Aᵀ if A is wide and else A, so that BᵀB is the smaller of A Aᵀ and AᵀA: B v and Bᵀv.
  Vector outward(const Vector& v) { return product(v, is_wide_); }
  Vector inward(const Vector& v) { return product(v, !is_wide_); }
  Vector product(const Vector& v, bool is_transposed);
  Vector probe(Random& random);
  void extend();
  double mean_s(const Rule& rule, const Array& inverse) const;
  double tau(const Rule& rule, double d, double noise) const;
  Array rehearse(double d, double noise);

  const Regression& regression_;
  const Vector& y_;
  const Array is_live_;  // 0 for a zero column, and else 1
  const double n_live_;
  const bool is_wide_;
  const double order_;  // of BᵀB
  // The share of the rows that are no observations (rank.hpp), if A is wide.
  const double lost_;
  Index n_products_ = 0;
  Lanczos lanczos_;
  Rule rule_, coarser_;
  bool is_resolved_ = true;
  Index n_steps_ = 1;  // of conjugate gradients. It never falls, or passing could cycle.
};

}  // namespace icrfast
