#include "certify/relaxation.hpp"

#include "certify/curvature.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// A set of this size costs next to nothing, so it is neither trimmed nor priced column by column.
constexpr Index kSmallSet = 96;
// The set may grow to this multiple of what a node needs. A renewal admits at least so many.
constexpr Index kRoominess = 3, kFewestEntering = 32;
// A solve ends once it could add only this share of the distance from its bound to the cutoff.
constexpr double kSolvedShare = 0.05;
// The limit for a solve that rounding keeps from ending. Its bound is then weaker, and still holds.
constexpr int kMostRelaxedRounds = 100;

// Whether a bound is near enough to the best that its node can give. A leaf gets no second chance.
bool is_near_enough(const Node& node, double bound, double best, double cutoff) {
  return bound >= cutoff || (node.n_undecided > 0 && best - bound < kSolvedShare * (cutoff - best));
}

}  // namespace

double Relaxation::objective() const {
  return regression_.energy() + set_.quadratic() + rounding() +
         take(prior_.rho, take(set_.columns, set_.support())).sum();
}

double Relaxation::gradient_error() const {
  const double per_term = product_error(regression_) + 2e-16 * double(set_.size());
  return per_term * (1 + set_.x.lpNorm<1>());
}

double Relaxation::rounding() const { return 2 * gradient_error() * (1 + set_.x.lpNorm<1>()); }

Dual Relaxation::solve(Node& node, double cutoff) {
  Indices wanted = node.n_live() <= kSmallSet ? node.live() : Indices();
  for (int round = 1;; ++round) {
    load(node, wanted);
    descend(node, cutoff);
    node.x = nonzeros(set_.columns, set_.x);

    Dual dual = bound_on_set(node);
    const double hoped = dual.bound;
    wanted = add_outsiders(node, dual);
    node.bound = std::max(node.bound, dual.bound);
    if (is_near_enough(node, dual.bound, hoped, cutoff) || wanted.empty() ||
        round == kMostRelaxedRounds)
      return dual;
  }
}

// Makes the set hold these columns and the node's x, and poses the node's problem on it.
void Relaxation::load(const Node& node, const Indices& wanted) {
  const Indices needed = united(wanted, node.x.index);
  Indices entering;
  std::copy_if(needed.begin(), needed.end(), std::back_inserter(entering),
               [&](Index j) { return !holds_[j] && node.is_live(j); });
  if (!entering.empty()) {
    const Index most = std::min(kSmallSet + kRoominess * count(needed), kWidestGram);
    const bool is_roomy = set_.size() + count(entering) <= most;
    const Indices kept = indices_where(set_.size(), [&](Index i) {
      const Index j = set_.columns[i];
      return is_roomy || std::binary_search(needed.begin(), needed.end(), j);
    });
    for (const Index j : set_.columns) holds_[j] = false;
    set_.renew(kept, entering, prior_.lam, prior_.constraint, regression_);
    for (const Index j : set_.columns) holds_[j] = true;
  }

  set_.envelopes.clear();
  for (Index i = 0; i < set_.size(); ++i) {
    const Index j = set_.columns[i];
    const bool is_live = node.is_live(j);
    set_.envelopes.push_back(is_live ? envelope_of(node, prior_, j) : Envelope(0, 0, {0, 0}));
    set_.x[i] = is_live ? node.x_at(j) : 0;
  }
  set_.refresh_gradient();
}

void Relaxation::descend(const Node& node, double cutoff) {
  Runtime& runtime = regression_.runtime();
  const auto is_solved = [&] {
    const double lower = bound_on_set(node).bound;
    const double upper = regression_.energy() + set_.relaxed_objective() + node.fees;
    return is_near_enough(node, lower, upper, cutoff);
  };
  for (int step = 0; step < kMostRelaxedRounds; ++step) {
    // Together the sweeps cost about as much as the factor that follows them.
    const Index k = (set_.x.array() != 0).count();
    for (Index sweep = 0; sweep < 2 + k / 16; ++sweep) {
      runtime.poll_after(double(k * set_.size()));
      if (!set_.sweep()) return;
    }
    if (is_solved()) return;
    set_.finish(runtime);
    if (is_solved()) return;
  }
}

// The bound, were all columns outside the set excluded.
Dual Relaxation::bound_on_set(const Node& node) const {
  const double error = gradient_error();
  Dual dual{regression_.energy() + set_.quadratic() + node.fees - rounding(), {}, {}};
  dual.undecided.reserve(node.n_undecided), dual.surplus.reserve(node.n_undecided);
  for (Index i = 0; i < set_.size(); ++i) {
    const Envelope& envelope = set_.envelopes[i];
    const double g = set_.convex_gradient(i), x = set_.x[i];
    const double surplus = greatest_gain(envelope.range, g, envelope.d, error) - envelope.rho;
    dual.bound += x * (2 * g - envelope.d * x) - std::max(surplus, 0.0);
    if (envelope.rho > 0)
      dual.undecided.push_back(set_.columns[i]), dual.surplus.push_back(surplus);
  }
  return dual;
}

// Adds the terms of the live columns outside the set. Returns those that most need to be in it.
Indices Relaxation::add_outsiders(const Node& node, Dual& dual) {
  const auto is_held = [&](Index j) { return holds_[j]; };
  if (count(dual.undecided) == node.n_undecided &&
      std::all_of(node.fixed_in.begin(), node.fixed_in.end(), is_held)) {
    return {};
  }
  Indices outsiders = node.live();
  outsiders.erase(std::remove_if(outsiders.begin(), outsiders.end(), is_held), outsiders.end());
  const Index n = count(outsiders);

  const double error = gradient_error();
  const auto surplus_at = [&](Index j, double g, double max_error) {
    return greatest_gain(prior_.constraint[j], g, curvature_of(node, prior_, j),
                         error + max_error) -
           price_of(node, prior_, j);
  };
  // An approximate gradient rules out the columns that have no surplus, whatever its rounding
  // hides.
  Gradient rough{Vector(), kInfinity};
  if (!are_few(outsiders)) rough = regression_.approximate_gradient(node.x);
  Vector g = rough.max_error < kInfinity ? take(rough.value, outsiders) : Vector::Zero(n),
         surplus(n);
  for (Index i = 0; i < n; ++i) surplus[i] = surplus_at(outsiders[i], g[i], rough.max_error);
  if (rough.max_error > 0) {
    const Indices unsure = indices_where(n, [&](Index i) { return surplus[i] > 0; });
    put(g, unsure, gradient_on(take(outsiders, unsure), node.x));
    for (const Index i : unsure) surplus[i] = surplus_at(outsiders[i], g[i], 0);
  }

  Array excess = Array::Zero(n);
  for (Index i = 0; i < n; ++i) {
    const Index j = outsiders[i];
    if (node.is_undecided[j]) dual.undecided.push_back(j), dual.surplus.push_back(surplus[i]);
    if (surplus[i] <= 0) continue;
    dual.bound -= surplus[i];
    const Envelope envelope = envelope_of(node, prior_, j);
    excess[i] = envelope.range.pull(g[i]) - envelope.side(g[i]).t - set_.visible_violation();
  }
  const Index k = node.x.size(), room = std::max<Index>(kWidestGram - k, 0);
  return take(outsiders, top_indices(n, std::min(std::max(k, kFewestEntering), room), excess));
}

bool Relaxation::are_few(const Indices& columns) const {
  return !regression_.has_whole_gram() && count(columns) <= affordable_copies(regression_);
}

Vector Relaxation::gradient_on(const Indices& columns, const Coefficients& x) {
  if (columns.empty()) return {};
  if (!are_few(columns)) return take(regression_.gradient(x), columns);
  return regression_.columns().correlate(columns, regression_.residual(x));
}

}  // namespace icrfast
