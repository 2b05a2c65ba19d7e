#include "certify/explorer.hpp"

#include "certify/curvature.hpp"
#include "certify/qr_bound.hpp"
#include "kernels/scalar/fit.hpp"

namespace icrfast {
namespace {

// A node seeks a new curvature once it has only this share of the undecided columns that the last
// had.
constexpr double kShareToRenew = 0.9;
// For each live column and non-zero of a node, so many multiply-adds may go to curvatures. That
// keeps them to about half of the time.
constexpr double kCurvatureAllowance = 150;

// The bounds on the two parts of a node, split at the dual's undecided column i.
struct Split {
  // A dual that has failed may hold infinities. std::max ignores their NaN if it comes second.
  Split(const Node& node, const Dual& dual, Index i, double rho)
      : if_excluded(std::max(node.bound, dual.bound + std::max(dual.surplus[i], 0.0))),
        if_fixed_in(
            std::max({node.bound, dual.bound - std::min(dual.surplus[i], 0.0), node.fees + rho})) {}

  double if_excluded, if_fixed_in;
};

}  // namespace

Explored Explorer::explore(Node& node, double best, double share) {
  Dual dual = relax(node, share * best);
  Explored explored{{}, kInfinity, node.x, relaxation_.objective()};
  const double least = std::min(best, explored.objective), cutoff = share * least;
  const bool has_failed = dual.bound == -kInfinity || 2 * relaxation_.rounding() > least - cutoff;
  Dual by_qr;
  if (node.bound < cutoff && (has_failed || node.n_undecided == 0)) {
    by_qr = qr_bound(regression_, prior_, node, cutoff);
    node.bound = std::max(node.bound, by_qr.bound);
  }
  if (node.bound < cutoff && node.n_undecided == 0 && count(node.fixed_in) <= kWidestGram) {
    // The columns may be too alike for the Gram matrix to have found their best x.
    Fit fit = fit_support(regression_, prior_, node.fixed_in, Method::kBasis);
    if (fit.objective < explored.objective) explored.x = fit.x, explored.objective = fit.objective;
  }
  if (node.bound >= cutoff || node.n_undecided == 0) {
    explored.floor = node.bound;
    return explored;
  }

  // Nothing polls from here on.
  node.is_root = false;
  for (const Dual* each : {&dual, &by_qr}) fix_columns(node, *each, cutoff, explored.floor);
  if (by_qr.bound > dual.bound) dual = std::move(by_qr);
  if (node.n_undecided > 0) {
    const Index i = column_to_split(node, dual), j = dual.undecided[i];
    const Split split(node, dual, i, prior_.rho[j]);
    Node& without = explored.children.emplace_back(node);
    without.exclude(j), without.bound = split.if_excluded;
    node.fix_in(j, prior_.rho[j]), node.bound = split.if_fixed_in;
  }
  explored.children.push_back(std::move(node));
  return explored;
}

bool Explorer::deserves_curvature(const Node& node) {
  if (node.n_undecided == 0 || node.n_live() > std::min(regression_.q(), kWidestGram)) return false;
  if (node.is_root) return true;
  savings_ += kCurvatureAllowance * double(node.n_live()) * double(node.x.size() + 16);
  if (double(node.n_undecided) > kShareToRenew * double(node.n_undecided_when_curved)) return false;
  const double cost = curvature_cost(node);
  if (cost > savings_) return false;
  savings_ -= cost;
  return true;
}

Dual Explorer::relax(Node& node, double cutoff) {
  if (deserves_curvature(node)) {
    // A first curvature treats all columns alike. The second knows which are fractional.
    if (!node.curvature && renew_curvature(regression_, prior_, node)) {
      if (Dual dual = relaxation_.solve(node, cutoff); node.bound >= cutoff) return dual;
    }
    if (node.curvature) renew_curvature(regression_, prior_, node);
    node.n_undecided_when_curved = node.n_undecided;
  }
  return relaxation_.solve(node, cutoff);
}

void Explorer::fix_columns(Node& node, const Dual& dual, double cutoff, double& floor) const {
  for (Index i = 0; i < count(dual.undecided); ++i) {
    const Index j = dual.undecided[i];
    if (!node.is_undecided[j]) continue;
    const Split split(node, dual, i, prior_.rho[j]);
    if (split.if_fixed_in >= cutoff) {
      floor = std::min(floor, split.if_fixed_in);
      node.exclude(j);
    } else if (split.if_excluded >= cutoff) {
      floor = std::min(floor, split.if_excluded);
      node.fix_in(j, prior_.rho[j]);
    }
  }
}

// The undecided column with the largest |x| (1 - z), for its relaxed indicator z: excluding it
// moves x, and paying for it adds a fee. Without such a column, that of the highest surplus.
// Returns its place in the dual.
Index Explorer::column_to_split(const Node& node, const Dual& dual) const {
  Index chosen = -1;
  double highest = 0;
  for (Index i = 0; i < node.x.size(); ++i) {
    const Index j = node.x.index[i];
    if (!node.is_undecided[j]) continue;
    const double x = node.x.value[i];
    const double score = std::abs(x) * (1 - envelope_of(node, prior_, j).share(x));
    if (score > highest) highest = score, chosen = j;
  }
  Index place = -1;
  for (Index i = 0; i < count(dual.undecided); ++i) {
    if (dual.undecided[i] == chosen) return i;
    if (!node.is_undecided[dual.undecided[i]]) continue;
    if (place < 0 || dual.surplus[i] > dual.surplus[place]) place = i;
  }
  return place;
}

}  // namespace icrfast
