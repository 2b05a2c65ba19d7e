#include "data/structure.hpp"

namespace icrfast {

Structure::Structure(Indices labels, Index n_signals, bool is_orthonormal)
    : labels_(std::move(labels)),
      order_(labels_.size()),
      n_signals_(n_signals),
      is_orthonormal_(is_orthonormal) {
  Indices n_left(*std::max_element(labels_.begin(), labels_.end()) + 1, 0);
  for (const Index unit : labels_) ++n_left[unit];
  runs_ = Runs(n_left);
  for (Index j = 0; j < count(labels_); ++j) {
    order_[runs_.first(labels_[j] + 1) - n_left[labels_[j]]--] = j;
  }
}

Structure Structure::restricted(const Indices& units) const {
  if (is_scalar()) return Structure(count(units));
  Indices labels = sorted_unique(columns(units));
  for (Index& j : labels) j = place_of(units, unit_of(j));
  return {std::move(labels), n_signals_, is_orthonormal_};
}

Array Structure::sums(Array of_columns) const {
  if (is_scalar()) return of_columns;
  Array sums = Array::Zero(n_units());
  for (Index j = 0; j < of_columns.size(); ++j) sums[labels_[j]] += of_columns[j];
  return sums;
}

Runs Structure::scaled_runs(const Indices& units, Index factor) const {
  if (is_scalar()) return Runs(count(units));
  Indices widths = units;
  for (Index& entry : widths) entry = factor * width(entry);
  return Runs(widths);
}

Coefficients Structure::nonzeros(const Indices& units, const Vector& values) const {
  if (is_scalar()) return icrfast::nonzeros(units, values);
  const Runs runs = value_runs(units);
  Indices places =
      indices_where(runs.size(), [&](Index i) { return (runs.of(values, i).array() != 0).any(); });
  if (count(places) == count(units) && std::is_sorted(units.begin(), units.end()))
    return {units, values};
  std::sort(places.begin(), places.end(), [&](Index i, Index j) { return units[i] < units[j]; });
  return at({units, values}, places);
}

Vector Structure::spread(const Coefficients& x, const Indices& units) const {
  const Runs from = value_runs(x.index), to = value_runs(units);
  Vector values = Vector::Zero(to.total());
  for (Index i = 0; i < from.size(); ++i) {
    const Index place = place_if_present(units, x.index[i]);
    if (place >= 0) to.of(values, place) = from.of(x.value, i);
  }
  return values;
}

Coefficients Structure::flattened(const Coefficients& x) const {
  if (is_scalar()) return x;
  Indices places;
  for (const Index j : columns(x.index)) {
    for (Index t = 0; t < n_signals_; ++t) places.push_back(j * n_signals_ + t);
  }
  return icrfast::nonzeros(places, x.value);
}

Coefficients Structure::gathered(const Coefficients& flat) const {
  Indices units = flat.index;
  for (Index& entry : units) entry = unit_of(entry / n_signals_);
  units = sorted_unique(std::move(units));
  const Indices used = columns(units);
  return {units, Vector::NullaryExpr(count(used) * n_signals_, [&](Index i) {
            const Index place =
                place_if_present(flat.index, used[i / n_signals_] * n_signals_ + i % n_signals_);
            return place < 0 ? 0 : flat.value[place];
          })};
}

}  // namespace icrfast
