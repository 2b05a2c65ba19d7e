#include "matrix_free/conjugate.hpp"

#include "convex/working_set.hpp"

namespace icrfast {
namespace {

// A step clipped to the limits is taken whole if its best length is over this share of it. That
// leaves x exactly on those limits.
constexpr double kWholeStep = 0.6;
// An RSS under this counts as 0. It is so far under kLeastRss that what is left cannot pay any ρ.
constexpr double kExactFit = 1e-3 * kLeastRss;

// A x, for x on these columns.
Vector image_of(const Regression& regression, const Indices& columns, const Vector& x) {
  Vector whole = Vector::Zero(regression.p()), image(regression.q());
  whole(columns) = x;
  regression.multiply(whole, image);
  return image;
}

// The steepest feasible descent from x, and the box around x in which the objective is quadratic.
struct Slope {
  Slope(const Iterate& at, const Prior& prior, const Vector& t)
      : descent(t.size()), lower(t.size()), upper(t.size()) {
    for (Index i = 0; i < t.size(); ++i) {
      const Index j = at.x.index[i];
      const double x = at.x.value[i], g = at.g[j] - prior.lam[j] * x;
      const int side = sign(x != 0 ? x : g);
      Interval room = prior.constraint[j];
      if (t[i] > 0) room = room.on_side(side);
      const double down = g - side * t[i];
      const bool is_held = x == (down > 0 ? room.upper : room.lower);
      descent[i] = is_held ? 0 : down;
      lower[i] = is_held ? x : room.lower;
      upper[i] = is_held ? x : room.upper;
    }
  }

  Vector descent, lower, upper;
};

}  // namespace

void Iterate::move_to(const Indices& columns, const Regression& regression) {
  Vector values = Vector::Zero(count(columns));
  bool has_lost = false;
  for (Index i = 0; i < x.size(); ++i) {
    const Index place = place_if_present(columns, x.index[i]);
    const bool stays = place >= 0;
    if (stays) values[place] = x.value[i];
    has_lost |= !stays && x.value[i] != 0;
  }
  x = {columns, std::move(values)};
  if (has_lost) refresh(regression);
}

void Iterate::refresh(const Regression& regression) {
  r = regression.y() - image_of(regression, x.index, x.value);
  regression.correlate(r, g);
}

bool minimise(Iterate& at, const Regression& regression, const Prior& prior, const Vector& t,
              Accuracy accuracy) {
  const Vector lam = take(prior.lam, at.x.index);
  Vector& x = at.x.value;
  Vector direction = Vector::Zero(x.size()), last = direction;
  double last_steepness = kInfinity;
  for (int n = 0;; ++n) {
    regression.runtime().poll();
    const auto [descent, lower, upper] = Slope(at, prior, t);
    const Vector scaled = descent.array() / (1 + lam.array());
    const double steepness = descent.dot(scaled), rss = at.rss();
    if (steepness <= accuracy.floor + accuracy.share * rss + kExactFit) return true;
    if (n == accuracy.most_steps) return false;

    // Polak and Ribière's rule forgets the old direction by itself when the quadratic changes.
    const double memory = std::max(scaled.dot(descent - last) / last_steepness, 0.0);
    direction = (lower.array() < upper.array()).select(scaled + memory * direction, 0);
    if (!(descent.dot(direction) > 0)) direction = scaled;
    last = descent, last_steepness = steepness;

    Vector image;
    const auto best_length = [&, &down = descent](const Vector& step) {
      image = image_of(regression, at.x.index, step);
      return down.dot(step) / (image.squaredNorm() + lam.dot(step.cwiseAbs2()));
    };
    double length = best_length(direction);
    if (!std::isfinite(length)) return false;
    const Vector free = x + length * direction;
    Vector next = free.cwiseMax(lower).cwiseMin(upper);
    if (next != free) {
      length = best_length(next - x);
      if (!(length > 0)) {
        direction.setZero();
        continue;
      }
      if (length > kWholeStep) length = 1;
      if (length < 1) next = x + length * (next - x);
    }
    x = std::move(next);
    at.r -= length * image;
    regression.correlate(at.r, at.g);
  }
}

}  // namespace icrfast
