#include "data/gram_block.hpp"

namespace icrfast {
namespace {

// Splits the places of `wanted` into those whose entry the rising list `kept` has, and the rest.
struct Overlap {
  Overlap(const Indices& wanted, const Indices& kept) {
    for (Index i = 0; i < count(wanted); ++i) {
      const Index place = place_if_present(kept, wanted[i]);
      const bool is_kept = place >= 0;
      (is_kept ? known : missing).push_back(i);
      if (is_kept) sources.push_back(place);
    }
  }

  Indices known, missing;
  Indices sources;  // the places in `kept` of the known ones
};

}  // namespace

void GramBlock::read(const Indices& left, const Indices& right, MatrixRef out,
                     Columns& source) const {
  const Overlap columns(right, columns_);
  if (columns.known.empty()) return source.gram(left, right, out);
  const Overlap rows(left, rows_);

  Matrix fresh(count(rows.missing), count(columns.known));
  if (fresh.size() > 0) source.gram(take(left, rows.missing), take(right, columns.known), fresh);
  for (Index j = 0; j < count(columns.known); ++j) {
    double* to = out.col(columns.known[j]).data();
    const double* from = values_.col(columns.sources[j]).data();
    for (Index i = 0; i < count(rows.known); ++i) to[rows.known[i]] = from[rows.sources[i]];
    for (Index i = 0; i < count(rows.missing); ++i) to[rows.missing[i]] = fresh(i, j);
  }

  fresh.resize(count(left), count(columns.missing));
  if (fresh.size() > 0) source.gram(left, take(right, columns.missing), fresh);
  for (Index j = 0; j < fresh.cols(); ++j) out.col(columns.missing[j]) = fresh.col(j);
}

}  // namespace icrfast
