#include "certify/curvature.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// An undecided column puts this share of its λ into the room that all columns compete for.
constexpr double kLentShare = 0.1;
// The weight w of an undecided column in each sweep, from nothing and from an ancestor's d. Weights
// that start low keep the first columns from taking all the room.
const std::vector<double> kColdWeights{0.05, 0.2, 0.6, 1.5, 3}, kWarmWeights{0.5, 1};
// A warm start gives back this share, to have room to move in.
constexpr double kReturnedShare = 0.2;
// The bound gains ρ z (1 - z) per unit of log d, at a relaxed indicator z. At z = 1/2 a column
// weighs this many times more than at 0 or 1.
constexpr double kFractionalWeight = 6;
// A fixed-in column needs only enough d to keep its term of the bound finite.
constexpr double kFixedInWeight = 1e-4;
// Rank-one updates that are applied together, as a matrix product.
constexpr Index kDelayedUpdates = 16;

const std::vector<double>& sweeps_for(const Node& node) {
  return node.curvature ? kWarmWeights : kColdWeights;
}

// One sweep of coordinate ascent on Σ w_j log s_j + log det(R - S), where H = (R - S)⁻¹. Column j
// could take s_j + 1 / H_jj at most, and takes the share w_j / (1 + w_j) of that.
void share_out(Matrix& H, Vector& s, const Array& w, Runtime& runtime) {
  const Index m = s.size();
  Matrix U(m, kDelayedUpdates), W(kDelayedUpdates, m);
  for (Index first = 0; first < m; first += kDelayedUpdates) {
    const Index n = std::min(kDelayedUpdates, m - first);
    for (Index i = 0; i < n; ++i) {
      const Index j = first + i;
      U.col(i) = H.col(j);
      add_product(U.leftCols(i), W.col(j).head(i), 1, U.col(i));
      const double step = w[j] / (1 + w[j]) * (s[j] + 1 / U(j, i)) - s[j];
      s[j] += step;
      W.row(i) = U.col(i) * (step / (1 - step * U(j, i)));
    }
    runtime.for_blocks(m, 96, double(m * m * n), [&](Index column, Index width) {
      add_product(U.leftCols(n), W.block(0, column, n, width), 1, H.middleCols(column, width));
    });
  }
}

Array relative_weights(const Prior& prior, const Node& node, const Indices& live) {
  Array weights = take(node.is_undecided, live);
  for (Index i = 0; node.curvature && i < node.x.size(); ++i) {
    const Index j = node.x.index[i];
    if (!node.is_undecided[j]) continue;
    const double z = envelope_of(node, prior, j).share(node.x.value[i]);
    weights[place_of(live, j)] += kFractionalWeight * 4 * z * (1 - z);
  }
  return weights;
}

}  // namespace

double curvature_cost(const Node& node) {
  return std::pow(double(node.n_live()), 3) * double(3 + count(sweeps_for(node)));
}

bool renew_curvature(Regression& regression, const Prior& prior, Node& node) {
  Runtime& runtime = regression.runtime();
  const Indices live = node.live();
  const Index m = count(live);
  runtime.require_memory(3 * square(double(m)), m);

  // d = kept + s. The room is R = AᵀA + Λ - diag(kept), less all that rounding can add to its
  // eigenvalues, here and in a factor.
  const Array is_undecided = take(node.is_undecided, live), lam = take(prior.lam, live);
  const Array kept = (1 - kLentShare) * is_undecided * lam;
  const Vector diagonal = 1 + (lam - kept) - 4 * double(m) * product_error(regression);
  Matrix room(m, m);
  regression.extend_gram(live, 0, room);
  Cholesky factor;
  const auto has_room_for = [&](const Vector& s) {
    room.diagonal() = diagonal - s;
    return factor.factor_if_definite(room, runtime);
  };

  Vector s = Vector::Zero(m);
  for (Index i = 0; node.curvature && i < m; ++i) {
    s[i] = is_undecided[i] * (1 - kReturnedShare) * (curvature_of(node, prior, live[i]) - kept[i]);
  }
  if (!has_room_for(s)) return false;
  Matrix H = factor.inverse(runtime);
  const Array relative = relative_weights(prior, node, live);
  for (const double weight : sweeps_for(node)) {
    share_out(H, s, (weight * relative).max(kFixedInWeight), runtime);
  }

  // Only this test vouches for d, so the sweeps may be as rough as they like.
  if (!(s.array() > 0).all() || !has_room_for(s)) return false;
  node.curvature = std::make_shared<Coefficients>(Coefficients{live, kept + s.array()});
  return true;
}

}  // namespace icrfast
