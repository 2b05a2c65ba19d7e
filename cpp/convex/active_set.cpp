#include "convex/active_set.hpp"

namespace icrfast {
namespace {

// The first steps drop every coefficient that crosses zero. That is quickest near the optimum, but
// it can cycle, so later steps stop at the first crossing and never raise the objective.
constexpr int kBoldSteps = 8;
// Rounds that may pass without lowering the objective. Only rounding or an exact tie causes one.
constexpr int kMostStalls = 6;
// A slide whose slope is under this share of its terms is level, as between copies of one column.
constexpr double kLevelSlope = 1e-12;
// A smaller share of a member in a dependent column is rounding, and cannot make room for it.
constexpr double kLeastRate = 1e-9;

// A fresh factor costs as much as this many rank-one updates.
Index updates_per_factoring(Index k) { return 3 + k / 20; }

// Whether the objective has a kink or a bound at x_i = 0.
bool stops_at_zero(const WorkingSet& set, Index i) {
  return set.constraint.binds() || set.t[i] > 0;
}

}  // namespace

void ActiveSet::finish(WorkingSet& set, Runtime& runtime) {
  signs_ = set.x.cwiseSign();
  double lowest = kInfinity;
  for (Index step = 0, n_stalls = 0;; ++step) {
    runtime.poll_after(square(double(set.size())));
    update_factor(set, runtime);
    Vector target = take(set.b - set.t.cwiseProduct(signs_), members_);
    factor_.solve(target);
    if (!step_toward(set, target, step < kBoldSteps)) continue;

    set.refresh_gradient();
    if (step >= kBoldSteps) {
      if (!(set.objective() < lowest) && ++n_stalls > kMostStalls) return;
      lowest = std::min(lowest, set.objective());
    }
    const double tolerance = set.tolerance();
    bool optimal = true;
    for (Index i = 0; i < set.size(); ++i) {
      if (signs_[i] != 0 || !(set.constraint.pull(set.g[i]) > set.t[i] + tolerance)) continue;
      signs_[i] = sign(set.g[i]);
      optimal = false;
    }
    if (optimal) return;
  }
}

// Returns whether x reached the target. If not, some coefficients have left the support.
bool ActiveSet::step_toward(WorkingSet& set, const Vector& target, bool boldly) {
  // The share of the way at which a coefficient reaches zero.
  const auto crossing = [&](Index place) {
    const Index i = members_[place];
    if (!stops_at_zero(set, i) || target[place] * signs_[i] > 0) return kInfinity;
    return boldly || set.x[i] == 0 ? 0 : set.x[i] / (set.x[i] - target[place]);
  };
  double first = kInfinity;
  for (Index place = 0; place < count(members_); ++place) first = std::min(first, crossing(place));
  for (Index place = 0; place < count(members_); ++place) {
    const Index i = members_[place];
    if (first < kInfinity && crossing(place) == first) {
      set.x[i] = signs_[i] = 0;
    } else if (first == kInfinity || boldly) {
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
// the fit as it is and changes the penalty linearly, so x slides downhill until a coefficient is
// zero. That is either x_j, or a member, whose place j can then take.
void ActiveSet::admit(WorkingSet& set, Index j) {
  Vector u = take(set.Q.col(j), members_);
  while (!factor_.append(u, set.Q(j, j))) {
    factor_.solve(u);
    u *= signs_[j];  // From here on, δ > 0 takes x_j away from zero.
    const double saving = u.dot(take(set.t.cwiseProduct(signs_), members_));
    const double direction = set.t[j] < saving * (1 - kLevelSlope) ? 1 : -1;

    double distance = direction > 0 ? kInfinity : std::abs(set.x[j]);
    Index blocker = -1;
    for (Index place = 0; place < count(members_); ++place) {
      const Index i = members_[place];
      const double rate = direction * u[place] * signs_[i];  // at which |x_i| falls
      if (!stops_at_zero(set, i) || rate < kLeastRate || std::abs(set.x[i]) >= distance * rate)
        continue;
      distance = std::abs(set.x[i]) / rate;
      blocker = place;
    }
    if (distance == kInfinity) distance = 0;
    for (Index place = 0; place < count(members_); ++place) {
      set.x[members_[place]] -= direction * distance * u[place];
    }
    if (blocker < 0) {
      set.x[j] = signs_[j] = 0;
      return;
    }
    set.x[j] += direction * distance * signs_[j];
    set.x[members_[blocker]] = signs_[members_[blocker]] = 0;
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
  for (Index& i : members_) {
    const Index place = place_of(kept, i);
    i = place < count(kept) && kept[place] == i ? place : -1;
  }
}

}  // namespace icrfast
