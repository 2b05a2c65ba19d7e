// The Net on single columns: minimise ‖y - A x‖² + Σ λ_j x_j² + 2 Σ t_j |x_j|, to optimality.
//
// It is solved on a working set, which each pass over A renews with the worst KKT violators. The
// set, its Gram matrix, its factors and x all carry over to the next thresholds.
#pragma once

#include "kernels/convex/active_set.hpp"
#include "kernels/net.hpp"

namespace icrfast {

class ElasticNet final : public Net {
 public:
  ElasticNet(Regression& regression, PerColumn lam, Constraint constraint, Solver solver,
             Indices candidates);

  void restrict_to(const Indices& places) override;
  Vector solve(Vector t) override;
  double smooth_part() const override {
    return std::max(0.0, regression_.energy() + set_.quadratic());
  }
  bool has_stalled() const override { return has_stalled_; }

  // Takes every candidate into the working set, so that no solve needs a pass.
  void admit_all() {
    if (!holds_all_candidates()) renew(all_indices(count(candidates_)));
  }
  // Makes the first solve start from the candidates' part of x, which must be feasible.
  void start_from(const Coefficients& x);
  // If this is near zero, the support's columns are nearly dependent, and x has few correct digits.
  double least_pivot() const { return active_set_.least_pivot(); }

 private:
  bool holds_all_candidates() const { return set_.size() == count(candidates_); }
  void check_that_free_columns_fit(const Vector& t) const;
  void approach(const Vector& t);
  bool optimise(const Vector& t);
  Vector urges(const Vector& t, bool exactly);
  void renew(const Indices& wanted);
  void improve(const Vector& t, bool exactly);

  Regression& regression_;
  PerColumn lam_;
  Constraint constraint_;
  Solver solver_;
  Indices candidates_;
  Indices places_;  // The place among the candidates of each member of the set.
  WorkingSet set_;
  Cholesky admm_factor_;
  ActiveSet active_set_;
  bool has_stalled_ = false;
};

}  // namespace icrfast
