#include "data/likeness.hpp"

#include "linalg/random.hpp"

namespace icrfast {
namespace {

// A probe sums one column for each of so many rows, which keeps chance ten standard deviations
// under the cosine of alike columns. Near copies allow three times as many.
constexpr Index kRowsPerProbed = 600;
// The columns that are sampled to stand for all, and the most probes.
constexpr Index kSampledColumns = 16, kMostProbes = 32;
// Chance gives a mean squared cosine of 1 / q. Shared directions give over twice that, plus this.
constexpr double kSharedSquare = 1e-3;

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
  // Many small cosines count too, at twice the mean square that chance gives.
  const double chance = x.sum() * (1 / double(A.q()) + 1 / double(A.p()));
  return cosines.cwiseAbs().maxCoeff() > kAlikeCosine ||
         cosines.squaredNorm() > 2 * chance * double(count(live));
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
  regression.runtime().require_memory(3.0 * double(n * regression.p()), n);
  Matrix probes = Matrix::Zero(regression.p(), n), images(regression.q(), n), echoes = probes;
  for (Index i = 0; i < n_probed; ++i) probes(suspects[i], i % n) = i / n % 2 ? -1 : 1;
  regression.multiply(probes, images);
  regression.correlate(images, echoes);
  echoes -= probes;
  for (Index i = 0; spares_groups && i < n_probed; ++i) {
    for (const Index j : structure.columns({structure.unit_of(suspects[i])}))
      echoes(j, i % n) *= j == suspects[i];
  }
  return echoes.cwiseAbs().maxCoeff() > kCopyCosine;
}

}  // namespace icrfast
