// The Interval of every coefficient. `nonneg` is the case of a lower bound of 0 and no other.
#pragma once

#include "data/regression.hpp"
#include "model/interval.hpp"

namespace icrfast {

// In the caller's units.
class Bounds {
 public:
  Bounds() : Bounds(Vector::Constant(1, -kInfinity), Vector::Constant(1, kInfinity)) {}
  // Each has 1 or p entries, and lower ≤ 0 ≤ upper.
  Bounds(Vector lower, Vector upper);

  Interval operator[](Index j) const {
    return {lower_[lower_.size() > 1 ? j : 0], upper_[upper_.size() > 1 ? j : 0]};
  }
  bool is_nonneg() const { return is_nonneg_; }
  // Whether x is unbounded, or bounded only by x ≥ 0.
  bool is_simple() const { return is_simple_; }
  bool has_ends() const { return has_ends_; }

 private:
  Vector lower_, upper_;
  bool is_nonneg_, is_simple_, has_ends_ = false;
};

// Bounds in the unit scale of one signal. It costs nothing to copy.
class Constraint {
 public:
  static Constraint none() { return {}; }
  // The bounds and the regression's dictionary must outlive this object and its copies.
  Constraint(const Bounds& bounds, const Regression& regression)
      : floor_(bounds.is_nonneg() ? 0 : -kInfinity),
        bounds_(bounds.is_simple() ? nullptr : &bounds),
        norms_(regression.dictionary().norms().data()),
        y_unit_(regression.y_unit()) {}

  // Whether it rules anything out.
  bool binds() const { return bounds_ || floor_ == 0; }
  bool has_ends() const { return bounds_ && bounds_->has_ends(); }

  Interval operator[](Index j) const {
    if (!bounds_) return {floor_, kInfinity};
    const auto [lower, upper] = (*bounds_)[j];
    const double norm = norms_[j] > 0 ? norms_[j] : 1;
    return {lower * norm / y_unit_, upper * norm / y_unit_};
  }
  Ranges ranges(const Indices& columns) const;
  // Whether some coefficient lies past an end.
  bool is_exceeded_by(const Structure& structure, const Coefficients& x) const;
  // The nearest feasible x.
  Coefficients nearest(const Structure& structure, Coefficients x) const;

  // Interval::pull, in forms that are quick for simple bounds.
  double pull(Index j, double g) const {
    return bounds_ ? (*this)[j].pull(g) : std::abs(std::max(g, floor_));
  }
  Vector pulls(const Indices& columns, Vector g) const;
  // Values at least as large in magnitude as the pulls, for any columns: a quick first filter.
  template <class Derived>
  auto loose_pulls(const Eigen::ArrayBase<Derived>& g) const {
    return g.max(floor_);
  }

  // Regression::to_caller, but a coefficient at an end is exactly the caller's bound.
  Coefficients to_caller(const Regression& regression, const Coefficients& x) const;
  // From a flattened x in the caller's units to the nearest feasible one in unit scale. Zero
  // columns are left out.
  Coefficients from_caller(const Structure& structure, Coefficients flat) const;

 private:
  Constraint() = default;

  double floor_ = -kInfinity;       // 0 if no coefficient may be negative
  const Bounds* bounds_ = nullptr;  // null if floor_ says it all
  const double* norms_ = nullptr;
  double y_unit_ = 1;
};

}  // namespace icrfast
