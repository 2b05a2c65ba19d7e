#include "data/rank.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/lanczos.hpp"
#include "linalg/pivots.hpp"
#include "linalg/random.hpp"

namespace icrfast {
namespace {

// The most dimensions that centring and detrending take away. A tall A of full rank cannot show
// that they are gone, so it is assumed if y is centred and at most this many are missing.
constexpr Index kMostTrends = 3;

// A z, for a random z. It has a part in every dimension of A.
Vector random_image(const Regression& regression) {
  Random random(0, 0);
  return regression.multiply(Vector::NullaryExpr(regression.p(), [&] { return random.normal(); }));
}

// The energy of V outside the span of A, by conjugate gradients, or 0 once it is under `least`.
// Nothing if it does not converge.
std::optional<double> energy_outside(const Regression& regression, Vector V, double least) {
  Vector direction = regression.correlate(V);
  const double first = direction.squaredNorm() / V.squaredNorm();
  double before = direction.squaredNorm();
  for (int n = 1; n <= kMostKrylovSteps && before > 0; ++n) {
    regression.runtime().poll();
    const Vector image = regression.multiply(direction);
    V -= before / image.squaredNorm() * image;
    if (V.squaredNorm() < least) return 0;
    const Vector gradient = regression.correlate(V);
    const double now = gradient.squaredNorm(), slope = now / V.squaredNorm() / first;
    if (slope < kShakyPivot) return V.squaredNorm();
    direction = gradient + now / std::exchange(before, now) * direction;
  }
  return std::nullopt;
}

// Rows that count as several observations each have no dimensions to lose.
bool lower_to(Regression& regression, Index n) {
  const double before = regression.n_observations();
  if (n == 0 || before > double(regression.q()) || double(n) >= before) return false;
  regression.set_n_observations(double(n));
  return true;
}

}  // namespace

bool discount_zero_rows(Regression& regression) {
  const auto is_used = (regression.Y().array() != 0).rowwise().any().eval();
  if (is_used.all() || !is_used.any()) return false;
  return lower_to(regression, (is_used || random_image(regression).array() != 0).count());
}

bool count_dimensions(Regression& regression, const Coefficients& x) {
  const Index q = regression.q(), p = regression.p();
  if (regression.n_observations() > double(q)) return false;
  // A few spare columns, spread over all of A, make up for any that are dependent by chance.
  Indices columns = evenly_spaced(std::min(p, q + kMostTrends), p);
  // Under this shift, a dependent column has a pivot that is clearly negative.
  const double shift = 10 * kDependent;
  Matrix gram = regression.gram(columns, columns, false);
  gram.diagonal().array() -= shift;
  Indices places = indices_where(count(columns), [&](Index i) { return gram(i, i) > 0; });
  Cholesky factor;
  factor.factor(gram, places, regression.runtime());
  columns = take(columns, places);
  const Index rank = count(columns);

  const bool is_centred = regression.Y().colwise().sum().squaredNorm() < shift * double(q);
  const bool is_confined = rank < p ? p >= q || 3 * rank >= q : is_centred && q - p <= kMostTrends;
  if (rank == 0 || rank >= q || !is_confined) return false;
  const auto lies_within = [&](ConstVectorRef v) {
    Vector inside = regression.columns().correlate(columns, v);
    factor.forward(inside);
    return v.squaredNorm() - inside.squaredNorm() <= kShakyPivot * v.squaredNorm() + kLeastRss;
  };
  const Vector r = regression.residual(x);
  return lies_within(random_image(regression)) &&
         lies_within(r.reshaped(q, regression.n()).rowwise().sum()) && lower_to(regression, rank);
}

// A random vector has 1 of its energy in each lost dimension. Centring is the usual loss of just
// one, and the first probe has all of its own there.
bool estimate_dimensions(Regression& regression, const Coefficients& x) {
  const Index q = regression.q();
  if (regression.p() < q || regression.n_observations() != double(q)) return false;
  Random random(0, 0);
  const auto signs = [&](Index n) -> Vector {
    return Vector::NullaryExpr(q * n, [&] { return random.below(2) ? 1.0 : -1.0; });
  };
  if (energy_outside(regression, signs(1).array() + 1 / std::sqrt(double(q)), 0.05).value_or(0) ==
      0)
    return false;
  const Vector r = regression.residual(x);
  if (energy_outside(regression, r, kShakyPivot * r.squaredNorm() + kLeastRss) != 0.0) return false;
  const Index n = n_trace_probes(q);
  const auto lost = energy_outside(regression, signs(n), 0);
  return lost && lower_to(regression, q - std::max<Index>(std::lround(*lost / double(n)), 1));
}

}  // namespace icrfast
