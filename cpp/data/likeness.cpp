#include "data/likeness.hpp"

#include "linalg/random.hpp"

namespace icrfast {
namespace {

// Columns are alike above this cosine. The test sums one column for each kRowsPerSample rows, which
// is few enough that unrelated columns reach only half that cosine by chance.
constexpr double kLikeCosine = 0.4;
constexpr Index kRowsPerSample = 600;

}  // namespace

bool has_alike_columns(const Dictionary& A, Runtime& runtime) {
  const Indices live = indices_where(A.p(), [&](Index j) { return A.norms()[j] > 0; });
  if (live.empty()) return false;
  Random random(0, 0);
  Vector x = Vector::Zero(A.p()), image(A.q()), cosines(A.p());
  const Index n_samples = std::min(A.q(), A.p()) / kRowsPerSample + 1;
  for (Index n = 0; n < n_samples; ++n) x[live[random.below(count(live))]] = 1;
  A.multiply(x, image, runtime);
  A.correlate(image, cosines, runtime);
  cosines.array() *= 1 - x.array();
  // Many small cosines count too, at twice the mean square that chance gives.
  const double chance = x.sum() * (1 / double(A.q()) + 1 / double(A.p()));
  return cosines.cwiseAbs().maxCoeff() > kLikeCosine ||
         cosines.squaredNorm() > 2 * chance * double(count(live));
}

}  // namespace icrfast
