#include "infer/passing/copies.hpp"

namespace icrfast {
namespace {

// A near copy has a cosine above kCopyCosine. A probe sums one column per kRowsPerProbed rows,
// which keeps chance ten standard deviations under that. An operator gets fewer probes, since it
// pays a product for each.
constexpr double kCopyCosine = 0.7;
constexpr Index kRowsPerProbed = 200, kMostProbes = 32;

}  // namespace

// A probe z is a sum of suspects with alternating signs, in which whatever all columns share
// cancels. AᵀA z - z then holds each column's cosines with them.
bool has_near_copies(Regression& regression, const Array& importance, Index n_suspects,
                     bool spares_groups) {
  const Structure& structure = regression.structure();
  const Indices suspects = top_indices(regression.p(), n_suspects, importance);
  const bool is_dear = regression.dictionary().has_dear_columns() || regression.goes_by_products();
  const Index n = std::min(count(suspects), is_dear ? kFewProbes : kMostProbes);
  if (n == 0) return false;
  const Index n_probed = std::min(count(suspects), n * (1 + regression.q() / kRowsPerProbed));
  regression.runtime().require_memory(3.0 * double(n * regression.p()), regression.p(),
                                      kTooManySignals);
  Matrix probes = Matrix::Zero(regression.p(), n), images(regression.q(), n), echoes = probes;
  for (Index i = 0; i < n_probed; ++i) probes(suspects[i], i % n) = i / n % 2 ? -1 : 1;
  if (is_dear) {
    regression.multiply(probes, images);
  } else {
    images.setZero();
    const Indices probed = sorted_unique({suspects.begin(), suspects.begin() + n_probed});
    for (Index i = 0; i < n; ++i) {
      regression.columns().subtract(nonzeros(probed, -take(probes.col(i), probed)), images.col(i));
    }
  }
  regression.correlate(images, echoes);
  echoes -= probes;
  for (Index i = 0; spares_groups && i < n_probed; ++i) {
    for (const Index j : structure.columns({structure.unit_of(suspects[i])}))
      echoes(j, i % n) *= j == suspects[i];
  }
  return echoes.cwiseAbs().maxCoeff() > kCopyCosine;
}

}  // namespace icrfast
