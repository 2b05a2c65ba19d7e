#include "certify/relaxed_set.hpp"

#include "kernels/convex/within_bounds.hpp"
#include "linalg/kernels.hpp"
#include "linalg/pivots.hpp"

namespace icrfast {

double RelaxedSet::relaxed_objective() const {
  double sum = quadratic();
  for (Index i = 0; i < size(); ++i) {
    if (x[i] != 0) sum += envelopes[i](x[i]) - envelopes[i].d * square(x[i]);
  }
  return sum;
}

bool RelaxedSet::sweep() {
  double longest = 0;
  for (Index i = 0; i < size(); ++i) {
    const double next = envelopes[i].minimiser(g[i] + Q(i, i) * x[i], Q(i, i));
    if (next == x[i]) continue;
    add_multiple(x[i] - next, Q.col(i).data(), g.data(), size());
    longest = std::max(longest, std::abs(next - std::exchange(x[i], next)) * Q(i, i));
  }
  return longest > visible_violation();
}

// Each is measured from the start of its piece: 0 on the line, and else the knee.
void RelaxedSet::finish(Runtime& runtime) {
  const Indices moving = support();
  Matrix hessian = Q(moving, moving), z = take(x, moving), gradient = take(g, moving);
  Vector starts = Vector::Zero(count(moving));
  Ranges pieces;
  for (Index n = 0; n < count(moving); ++n) {
    const Envelope& envelope = envelopes[moving[n]];
    const auto [end, knee, t] = envelope.side(z(n));
    const double side = sign(z(n));
    const bool is_line = side * z(n) < knee;
    const double length = is_line ? knee : end - knee;
    if (is_line) hessian(n, n) -= envelope.d, gradient(n) += envelope.d * z(n) - side * t;
    if (!is_line) z(n) -= starts[n] = side * knee;
    // A free coefficient may as well pass through 0.
    pieces.push_back(knee == 0 ? envelope.range : Interval{-length, length}.on_side(side));
  }
  // Along a direction with no curvature, this makes a long step that some piece's limit ends.
  hessian.diagonal().array() += kShakyPivot;
  solve_within(pieces, hessian, gradient + product(hessian, z), z, runtime);
  for (Index n = 0; n < count(moving); ++n)
    x[moving[n]] = envelopes[moving[n]].range.nearest(starts[n] + z(n));
  refresh_gradient();
}

}  // namespace icrfast
