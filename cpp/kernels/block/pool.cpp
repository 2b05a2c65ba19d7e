#include "kernels/block/pool.hpp"

namespace icrfast::blocks {

Pool::Pool(Regression& regression, Indices groups)
    : regression_(regression),
      groups_(std::move(groups)),
      columns_(regression.structure().columns(groups_)),
      runs_(regression.structure().runs(groups_)),
      B_(take_rows(regression.B(), columns_)),
      gram_(columns_.size(), nullptr) {
  Indices widths(size());
  Index widest = 0, n_entries = 0;
  for (Index slot = 0; slot < size(); ++slot) {
    const Index m = widths[slot] = runs_.width(slot);
    widest = std::max(widest, m), n_entries += m * m;
  }
  regression.runtime().require_memory(4.0 * double(runs_.total()) * double(widest), runs_.total(),
                                      widest > 16 ? kTooWideGroups : kTooDense);
  diagonal_blocks_.setZero(runs_.total(), widest);
  if (regression.structure().is_orthonormal()) {
    const Vector& norms = regression.dictionary().norms();
    for (Index j = 0; j < runs_.total(); ++j)
      diagonal_blocks_(j, j % widest) = norms[columns_[j]] > 0;
    return;
  }
  Vector entries(n_entries);
  const Dictionary& A = regression.dictionary();
  A.gram() || (count(columns_) == A.p() && A.q() > A.p() && !A.has_dear_columns())
      ? A.gram_of_runs(columns_, widths, entries.data(), regression.runtime())
      : regression.columns().gram_of_runs(columns_, widths, entries.data());
  const double* block = entries.data();
  for (Index slot = 0; slot < size(); ++slot) {
    const Index m = widths[slot];
    runs_.of(diagonal_blocks_, slot).leftCols(m) = Matrix::Map(block, m, m);
    block += m * m;
  }
}

Indices Pool::slots_of(Indices groups) const {
  for (Index& g : groups) g = place_of(groups_, g);
  return groups;
}

void Pool::load(const Indices& slots) {
  Indices missing = runs_.entries(slots);
  missing =
      take(missing, indices_where(count(missing), [&](Index i) { return !gram_[missing[i]]; }));
  if (missing.empty()) return;
  loaded_.push_back(regression_.gram(columns_, take(columns_, missing), loaded_.empty()));
  for (Index i = 0; i < count(missing); ++i) gram_[missing[i]] = loaded_.back().col(i).data();
}

}  // namespace icrfast::blocks
