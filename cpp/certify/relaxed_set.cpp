#include "certify/relaxed_set.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// The piece of its envelope that a non-zero is on.
struct Piece {
  Piece(const Envelope& envelope, double x, bool on_line) : is_line(on_line) {
    const auto [end, knee, t] = envelope.side(x);
    const double near = is_line ? 0 : knee, far = is_line ? knee : end;
    range = x > 0 ? Interval{near, far} : Interval{-far, -near};
    // A free coefficient may as well pass through 0.
    if (t == 0) range = envelope.range;
    d = is_line ? envelope.d : 0;
    slope = is_line ? std::copysign(t, x) : 0;
  }

  bool is_line;
  Interval range;
  double d, slope;  // The relaxed gradient is g + d x - slope, and the curvature Q_ii - d.
};

bool is_held(const Envelope& envelope, double x) { return x == 0 || envelope.range.is_at_end(x); }

}  // namespace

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

void RelaxedSet::finish(Runtime& runtime) {
  Indices moving = indices_where(size(), [&](Index i) { return !is_held(envelopes[i], x[i]); });
  const Index k = count(moving);
  std::vector<Piece> pieces;
  pieces.reserve(k);
  Matrix hessian = Q(moving, moving);
  Vector gradient(k);
  for (Index n = 0; n < k; ++n) {
    const Index i = moving[n];
    const Piece& piece =
        pieces.emplace_back(envelopes[i], x[i], std::abs(x[i]) < envelopes[i].side(x[i]).knee);
    hessian(n, n) -= piece.d;
    gradient[n] = g[i] + piece.d * x[i] - piece.slope;
  }
  // Along a direction with no curvature, the shift makes a long step that some piece's limit ends.
  if (!factor_.factor_if_definite(hessian, runtime, kShakyPivot)) return;

  for (Index n_steps = 0; n_steps < 2 * k && !moving.empty(); ++n_steps) {
    runtime.poll_after(square(double(k)));
    const Index n = count(moving);
    Vector step = gradient.head(n);
    factor_.solve(step);
    double length = 1;
    Index blocker = n;
    for (Index l = 0; l < n; ++l) {
      const double room = pieces[l].range.along(x[moving[l]], step[l]).upper;
      if (room < length) length = room, blocker = l;
    }
    for (Index l = 0; l < n; ++l) {
      x[moving[l]] = pieces[l].range.nearest(x[moving[l]] + length * step[l]);
    }
    if (blocker == n) break;

    // The blocker leaves the factor. If it is at a knee it comes back last, on its other piece.
    const Index i = moving[blocker];
    const Piece left = pieces[blocker];
    x[i] = left.range.nearest(step[blocker] * kInfinity);
    gradient.head(n) *= 1 - length;
    std::rotate(&gradient[blocker], &gradient[blocker] + 1, gradient.data() + n);
    moving.erase(moving.begin() + blocker);
    pieces.erase(pieces.begin() + blocker);
    factor_.remove(blocker);
    if (is_held(envelopes[i], x[i])) continue;
    const Piece next(envelopes[i], x[i], !left.is_line);
    if (!factor_.append(take(Q.col(i), moving), Q(i, i) - next.d + kShakyPivot)) continue;
    moving.push_back(i);
    pieces.push_back(next);
  }
  refresh_gradient();
}

}  // namespace icrfast
