#include "model/spans.hpp"

namespace icrfast {
namespace {

// The entries of A that a task copies: few enough for the cache, or more if requests are slow.
constexpr Index kCachedRequest = 1 << 18, kDearRequest = 1 << 23;
// A slow request scans all of A, or takes a round on a cluster. So make at most about this many,
// unless each column costs a product anyway.
constexpr Index kMostRequests = 64;

}  // namespace

Spans::Spans(const Structure& structure, const Dictionary& dictionary, Runtime& runtime)
    : structure_(structure) {
  if (structure.is_orthonormal()) return;
  const Index n_units = structure.n_units(), q = dictionary.q(), p = dictionary.p();
  starts_.push_back(0);
  for (Index g = 0; g < n_units; ++g)
    starts_.push_back(starts_[g] + structure.width(g) * structure.width(g));
  runtime.require_memory(2.0 * double(starts_.back()), p, "the groups are too wide: split them");
  entries_.resize(starts_.back());

  Index n_columns = (dictionary.has_quick_columns() ? kCachedRequest : kDearRequest) / q + 1;
  if (!dictionary.has_quick_columns() && !dictionary.has_dear_columns()) {
    n_columns = std::max(n_columns, p / kMostRequests);
  }
  runtime.for_blocks(
      n_units, structure.units_in(n_columns), double(q) * double(p), [&](Index first, Index n) {
        Indices groups(n), widths(n);
        for (Index i = 0; i < n; ++i) groups[i] = first + i, widths[i] = structure.width(first + i);
        const Indices columns = structure.columns(groups);
        dictionary.columns(runtime)->gram_of_runs(columns, widths, &entries_[starts_[first]]);
      });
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
