#include "data/likeness.hpp"

#include "linalg/random.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// A probe sums one column for each of so many rows, which keeps chance ten standard deviations
// under the cosine of alike columns. Near copies allow three times as many.
constexpr Index kRowsPerProbed = 600;
// The columns that are sampled to stand for all, and the most probes.
constexpr Index kSampledColumns = 16, kMostProbes = 32;
// Chance gives a mean squared cosine of 1 / q. Shared directions give over twice that, plus this.
constexpr double kSharedSquare = 1e-3;
// Members fill the space if each stands for so many columns, and all for this share of them.
constexpr double kLeastOverlap = 3, kFullShare = 0.7;

// Random columns spread evenly over the rows, whatever their norms, so a random image is normal.
bool has_uneven_rows(const Dictionary& A, Random& random, Runtime& runtime) {
  Vector image(A.q());
  A.multiply(Vector::NullaryExpr(A.p(), [&] { return random.normal(); }).eval(), image, runtime);
  const Array squares = image.array().square();
  return squares.square().mean() / square(squares.mean()) >
         3 + kTailErrors * std::sqrt(24 / double(A.q()));
}

}  // namespace

bool has_alike_columns(const Dictionary& A, Runtime& runtime) {
  const Indices live = indices_where(A.p(), [&](Index j) { return A.norms()[j] > 0; });
  if (live.empty()) return false;
  Random random(0, 0);
  Vector x = Vector::Zero(A.p()), image(A.q()), cosines(A.p());
  const Index n_samples = std::min(A.q(), A.p()) / kRowsPerProbed + 1;
  for (Index n = 0; n < n_samples; ++n) x[live[random.below(count(live))]] = 1;
  A.multiply(x, image, runtime);
  A.correlate(image, cosines, runtime);
  cosines.array() *= 1 - x.array();
  if (A.has_uneven_norms() && has_uneven_rows(A, random, runtime)) return true;
  // Many small cosines count too, at twice the mean square that chance gives.
  const double chance = x.sum() * (1 / double(A.q()) + 1 / double(A.p()));
  return cosines.cwiseAbs().maxCoeff() > kAlikeCosine ||
         cosines.squaredNorm() > 2 * chance * double(count(live));
}

// A column's squared cosines add up to the number of columns that it can stand for.
bool fills_its_space(Regression& regression, Index rank) {
  Random random(0, 0);
  const Index size = regression.p() * regression.n();
  const Vector z = Vector::NullaryExpr(size, [&] { return random.uniform() < 0.5 ? -1.0 : 1.0; });
  const double overlap = regression.correlate(regression.multiply(z)).squaredNorm() / double(size);
  return overlap > kLeastOverlap && overlap * double(rank) > kFullShare * double(regression.p());
}

bool has_shared_directions(Regression& regression) {
  const Index n = std::min(kSampledColumns, regression.p());
  const Indices sample = evenly_spaced(n, regression.p());
  Matrix cosines(n, n);
  regression.gram(sample, sample, cosines);
  cosines.diagonal().setZero();
  return cosines.squaredNorm() > double(n * (n - 1)) * (2 / double(regression.q()) + kSharedSquare);
}

// A probe z is a sum of suspects with alternating signs, in which whatever all columns share
// cancels. AᵀA z - z then holds each column's cosines with them. An operator gets fewer probes,
// since it pays a product for each.
bool has_near_copies(Regression& regression, const Array& importance, Index n_suspects,
                     bool spares_groups) {
  const Structure& structure = regression.structure();
  const Indices suspects = top_indices(regression.p(), n_suspects, importance);
  const bool is_dear = regression.dictionary().has_dear_columns() || regression.goes_by_products();
  const Index n = std::min(count(suspects), is_dear ? kFewProbes : kMostProbes);
  if (n == 0) return false;
  const Index n_probed = std::min(count(suspects), n * (1 + 3 * regression.q() / kRowsPerProbed));
  regression.runtime().require_memory(3.0 * double(n * regression.p()), regression.p(),
                                      kTooManyColumns);
  Matrix probes = Matrix::Zero(regression.p(), n), images(regression.q(), n), cosines = probes;
  for (Index i = 0; i < n_probed; ++i) probes(suspects[i], i % n) = i / n % 2 ? -1 : 1;
  regression.multiply(probes, images);
  regression.correlate(images, cosines);
  cosines -= probes;
  for (Index i = 0; spares_groups && i < n_probed; ++i) {
    for (const Index j : structure.columns({structure.unit_of(suspects[i])}))
      cosines(j, i % n) *= j == suspects[i];
  }
  return cosines.cwiseAbs().maxCoeff() > kCopyCosine;
}

}  // namespace icrfast
