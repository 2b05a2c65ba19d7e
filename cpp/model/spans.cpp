#include "model/spans.hpp"

namespace icrfast {

Spans::Spans(const Structure& structure, const Dictionary& dictionary, Runtime& runtime)
    : structure_(structure) {
  if (structure.is_orthonormal()) return;
  Indices widths(structure.n_units());
  starts_.push_back(0);
  for (Index g = 0; g < count(widths); ++g)
    widths[g] = structure.width(g), starts_.push_back(starts_[g] + widths[g] * widths[g]);
  runtime.require_memory(2.0 * double(starts_.back()), dictionary.p(), kTooWideGroups);
  entries_.resize(starts_.back());
  dictionary.gram_of_runs(structure.order(), widths, entries_.data(), runtime);
}

Worth Spans::worth(Index group, const PerColumn& lam, const Matrix& gradient,
                   Elimination& work) const {
  const Index m = structure_.width(group), n = gradient.cols();
  if (starts_.empty()) {
    Worth worth;
    for (Index i = 0; i < m; ++i) {
      const Index j = structure_.column(group, i);
      if (n > 0) worth.gain += gradient.row(j).squaredNorm() / (1 + lam[j]);
      worth.count_pivot(1 + lam[j], lam[j]);
    }
    return worth;
  }
  work.reset(m, n);
  for (Index i = 0; i < m; ++i) {
    const Index column = structure_.column(group, i);
    for (Index j = i; j < m; ++j) {
      work.D(i, j) = entries_[starts_[group] + i * m + j];
    }
    work.D(i, i) += lam[column];
    for (Index t = 0; t < n; ++t) work.R(i, t) = gradient(column, t);
  }
  return work.worth([&](Index i) { return lam[structure_.column(group, i)]; });
}

// A block gets only the part of its gradient that the signs allow, so its gain is an upper bound.
Vector Spans::gains(const Prior& prior, ConstVectorRef gradient, Runtime& runtime) const {
  if (structure_.is_scalar() && prior.lam.is_constant() && !prior.constraint.binds())
    return gradient.cwiseAbs2() * (1 / (1 + prior.lam[0]));
  if (structure_.is_scalar()) {
    return Vector::NullaryExpr(gradient.size(), [&](Index j) {
      return prior.constraint[j].gain(gradient[j], 1 + prior.lam[j]);
    });
  }
  Matrix G = gradient.reshaped(structure_.runs().total(), structure_.n_signals());
  for (Index i = 0; prior.constraint.binds() && i < G.size(); ++i) {
    G(i) = prior.constraint[i % G.rows()].allowed(G(i));
  }
  Vector gains(structure_.n_units());
  runtime.for_blocks(gains.size(), 2048, 20.0 * double(G.size()), [&](Index first, Index n) {
    Elimination work(runtime);
    for (Index u = first; u < first + n; ++u) gains[u] = worth(u, prior.lam, G, work).gain;
  });
  return gains;
}

}  // namespace icrfast
