// The subproblem of ICR: minimise ‖y - A x‖² + Σ λ_j x_j² + 2 Σ t_j |x_j|, to optimality.
//
// It is solved on a working set, which each pass over A renews with the worst KKT violators. The
// set, its Gram matrix, its factors and x all carry over to the next thresholds.
#pragma once

#include "convex/active_set.hpp"
#include "convex/admm.hpp"

namespace icrfast {

enum class Solver { kAuto, kAdmm, kCoordinateDescent };

// What the ICR loop asks of a solver of its subproblems.
class Net {
 public:
  virtual ~Net() = default;

  // The columns of A that may be non-zero, in rising order.
  virtual const Indices& candidates() const = 0;
  // Keeps the candidates at these places, which rise and include the support.
  virtual void restrict_to(const Indices& places) = 0;
  // The optimal x for the thresholds t. Both have one entry per candidate. Only ElasticNet allows
  // an infinite t_j, which holds x_j at zero.
  virtual Vector solve(Vector t) = 0;
  // ‖y - A x‖² + Σ λ_j x_j² at the last answer. Rounding leaves an error of 1e-16 ‖y‖² or more.
  virtual double smooth_part() const = 0;
  // Whether some solve has had to end short of the optimum.
  virtual bool has_stalled() const = 0;
};

class ElasticNet final : public Net {
 public:
  ElasticNet(Regression& regression, PerColumn lam, Constraint constraint, Solver solver,
             Indices candidates);

  const Indices& candidates() const override { return candidates_; }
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
  bool skips_descent(Index k) const;
  void improve(const Vector& t, bool exactly);

  Regression& regression_;
  PerColumn lam_;
  Solver solver_;
  Indices candidates_;
  Indices places_;  // The place among the candidates of each member of the set.
  WorkingSet set_;
  Admm admm_;
  ActiveSet active_set_;
  bool has_stalled_ = false;
};

}  // namespace icrfast
