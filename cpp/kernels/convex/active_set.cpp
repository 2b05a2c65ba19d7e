#include "kernels/convex/active_set.hpp"

namespace icrfast {
namespace {

// Rounds that may pass without lowering the objective. Only rounding or an exact tie causes one.
constexpr int kMostStalls = 6;
// In admit(), a slope under this share of its terms counts as 0, as between copies of one column.
constexpr double kLevelSlope = 1e-12;
// In admit(), a smaller |u_i| is rounding, so member i cannot give its place to the new column.
constexpr double kLeastRate = 1e-9;

// A fresh factor costs as much as this many rank-one updates.
Index updates_per_factoring(Index k) { return 3 + k / 20; }

}  // namespace

void ActiveSet::finish(WorkingSet& set, Runtime& runtime) {
  signs_ = set.x.cwiseSign();
  for (Index i = 0; i < count(set.ranges); ++i) {
    if (set.range(i).is_at_end(set.x[i])) signs_[i] = 0;
  }
  double lowest = kInfinity;
  for (Index n_stalls = 0;;) {
    runtime.poll_after(square(double(set.size())));
    update_factor(set, runtime);
    if (!step_toward(set, optimum(set))) continue;

    set.refresh_gradient();
    if (!(set.objective() < lowest) && ++n_stalls > kMostStalls) return;
    lowest = std::min(lowest, set.objective());
    const double tolerance = set.tolerance();
    bool has_violator = false;
    for (Index i = 0; i < set.size(); ++i) {
      if (signs_[i] != 0) continue;
      const int end = sign(set.x[i]);
      const double violation = end ? set.t[i] - end * set.g[i] : set.pull(i, set.g[i]) - set.t[i];
      if (violation > tolerance) signs_[i] = end ? end : sign(set.g[i]), has_violator = true;
    }
    if (!has_violator) return;
  }
}

// Where the objective is smooth in x_i: its interval, on one side of zero if t_i > 0.
Interval ActiveSet::room(const WorkingSet& set, Index i) const {
  return set.t[i] > 0 ? set.range(i).on_side(signs_[i]) : set.range(i);
}

// The members' optimal x for their current signs, with the other coefficients fixed.
Vector ActiveSet::optimum(const WorkingSet& set) const {
  Vector target = take(set.b - set.t.cwiseProduct(signs_), members_);
  for (Index i = 0; i < count(set.ranges); ++i) {
    if (signs_[i] == 0 && set.x[i] != 0) target -= set.x[i] * take(set.Q.col(i), members_);
  }
  factor_.solve(target);
  return target;
}

// Returns whether x reached the target. If not, some coefficients have stopped at a limit.
bool ActiveSet::step_toward(WorkingSet& set, const Vector& target) {
  // The share of the step at which this member reaches a limit, or infinity if it does not.
  const auto crossing = [&](Index place) {
    const Index i = members_[place];
    const Interval limits = room(set, i);
    if (limits.lower < target[place] && target[place] < limits.upper) return kInfinity;
    const double gap = set.x[i] - limits.nearest(target[place]);
    return gap == 0 ? 0 : gap / (set.x[i] - target[place]);
  };
  double first = kInfinity;
  for (Index place = 0; place < count(members_); ++place) first = std::min(first, crossing(place));
  for (Index place = 0; place < count(members_); ++place) {
    const Index i = members_[place];
    if (first < kInfinity && crossing(place) == first) {
      set.x[i] = room(set, i).nearest(target[place]);
      signs_[i] = 0;
    } else if (first == kInfinity) {
      set.x[i] = target[place];
    } else {
      set.x[i] += first * (target[place] - set.x[i]);
    }
  }
  return first == kInfinity;
}

void ActiveSet::update_factor(WorkingSet& set, Runtime& runtime) {
  const auto stays = [&](Index i) { return i >= 0 && signs_[i] != 0; };
  const Index n_staying = std::count_if(members_.begin(), members_.end(), stays);
  const Index k = (signs_.array() != 0).count();
  if (count(members_) + k - 2 * n_staying > updates_per_factoring(k)) {
    members_ = indices_where(set.size(), stays);
    factor_.factor(set.Q, members_, runtime);
  }
  for (Index place = count(members_) - 1; place >= 0; --place) {
    if (stays(members_[place])) continue;
    runtime.poll_after(square(double(k)));
    remove(place);
  }
  if (count(members_) == k) return;

  std::vector<bool> is_member(set.size());
  for (const Index i : members_) is_member[i] = true;
  for (Index j = 0; j < set.size(); ++j) {
    if (signs_[j] == 0 || is_member[j]) continue;
    runtime.poll_after(square(double(k)));
    admit(set, j);
  }
}

// A dependent column a_j = A_S u has no place in the factor. Moving x_j by δ and x_S by -δu leaves
// the fit as it is and changes the penalty linearly, so x slides downhill until a coefficient
// reaches a limit. That is either x_j, or a member, whose place j can then take.
void ActiveSet::admit(WorkingSet& set, Index j) {
  Vector u = take(set.Q.col(j), members_);
  while (!factor_.append(u, set.Q(j, j))) {
    factor_.solve(u);
    u *= signs_[j];  // From here on, δ > 0 takes x_j away from zero.
    const double saving = u.dot(take(set.t.cwiseProduct(signs_), members_));
    const double direction = set.t[j] < saving * (1 - kLevelSlope) ? 1 : -1;

    // The limit that x_i is heading for, at this velocity.
    const auto limit = [&](Index i, double velocity) {
      return room(set, i).nearest(velocity * kInfinity);
    };
    const double own_limit = direction > 0 ? limit(j, signs_[j]) : 0;
    double distance = std::abs(own_limit - set.x[j]);
    Index blocker = -1;
    for (Index place = 0; place < count(members_); ++place) {
      const Index i = members_[place];
      const double velocity = -direction * u[place];
      if (std::abs(velocity) < kLeastRate) continue;
      const double reach = std::abs((limit(i, velocity) - set.x[i]) / velocity);
      if (reach < distance) distance = reach, blocker = place;
    }
    const bool is_endless = distance == kInfinity;
    if (is_endless) distance = 0;
    for (Index place = 0; place < count(members_); ++place) {
      set.x[members_[place]] -= direction * distance * u[place];
    }
    if (blocker < 0) {
      set.x[j] = is_endless ? 0 : own_limit;
      signs_[j] = 0;
      return;
    }
    const Index stopped = members_[blocker];
    set.x[j] += direction * distance * signs_[j];
    set.x[stopped] = limit(stopped, -direction * u[blocker]);
    signs_[stopped] = 0;
    remove(blocker);
    u = take(set.Q.col(j), members_);
  }
  members_.push_back(j);
}

void ActiveSet::remove(Index place) {
  factor_.remove(place);
  members_.erase(members_.begin() + place);
}

void ActiveSet::renumber(const Indices& kept) {
  for (Index& i : members_) i = place_if_present(kept, i);
}

}  // namespace icrfast
