#include "kernels/windows/clusters.hpp"

#include <set>

#include "kernels/scalar/tableau.hpp"
#include "linalg/kernels.hpp"
#include "linalg/pivots.hpp"

namespace icrfast {
namespace {

// A cluster is a member and those with this cosine to it. It may be rebuilt from any such column.
constexpr double kNearCosine = 0.15;
constexpr Index kLargestCluster = 5, kMostNear = 96;
// The sets that the search keeps at each size.
constexpr Index kBeamWidth = 48;

// Some of the near columns, fitted beside the members that are held.
struct Branch {
  Indices chosen;   // places among the near columns, in rising order
  double f;         // relative to that with none of them
  Tableau tableau;  // over the near columns
};

class Beam {
 public:
  Beam(Regression& regression, const Prior& prior, const Indices& held, const Indices& near)
      : prior_(prior), near_(near), gram_(regression.gram(near, near, false)) {
    const FactoredFit fit =
        fit_support(regression, {prior.lam, prior.rho, Constraint::none()}, held);
    Matrix Z = regression.gram(fit.support(), near, false);
    const Vector g = regression.b(near) - cross(Z, fit.x.value);
    for (auto column : Z.colwise()) fit.factor.forward(column);
    gram_ -= cross(Z, Z);
    root_.tableau = {gram_.diagonal() + take(prior.lam, near), g, take(prior.rho, near)};
  }

  // The best set of at most `most` columns.
  Indices search(Index most) const {
    std::vector<Branch> branches{root_};
    Branch best = root_;
    for (Index size = 1; size <= most && !branches.empty(); ++size) {
      branches = widen(branches);
      if (!branches.empty() && branches[0].f < best.f) best = branches[0];
    }
    return take(near_, best.chosen);
  }

 private:
  // The best sets with one more column, best first.
  std::vector<Branch> widen(const std::vector<Branch>& branches) const {
    const Index n = count(near_);
    Ranked ranked;
    for (Index i = 0; i < count(branches); ++i) {
      const Branch& from = branches[i];
      for (Index j = 0; j < n; ++j) {
        if (!(from.tableau.diagonal[j] > kSmallPivot)) continue;
        const double gain =
            prior_.constraint[near_[j]].gain(from.tableau.value[j], from.tableau.diagonal[j]);
        if (gain > 0) ranked.emplace_back(from.f + prior_.rho[near_[j]] - gain, i * n + j);
      }
    }
    const Index n_kept = std::min(count(ranked), 3 * kBeamWidth);  // Many are the same set.
    std::partial_sort(ranked.begin(), ranked.begin() + n_kept, ranked.end());
    std::vector<Branch> wider;
    for (Index r = 0; r < n_kept && count(wider) < kBeamWidth; ++r) {
      const Branch& from = branches[ranked[r].second / n];
      const Index j = ranked[r].second % n;
      Indices chosen = united(from.chosen, {j});
      const auto is_same = [&](const Branch& other) { return other.chosen == chosen; };
      if (std::any_of(wider.begin(), wider.end(), is_same)) continue;
      wider.push_back({std::move(chosen), ranked[r].first, from.tableau});
      wider.back().tableau.enter(j, gram_.col(j));
    }
    return wider;
  }

  const Prior& prior_;
  const Indices& near_;
  Matrix gram_;  // less what the held members explain
  Branch root_{};
};

// A better fit in which one cluster that has not been tried is built anew, if there is any.
std::optional<Fit> rebuild(Kernel& kernel, const Prior& prior, const Fit& fit,
                           std::set<Indices>& tried) {
  Regression& regression = kernel.regression();
  const Indices& members = fit.support();
  const Index p = regression.p(), k = count(members);
  const Matrix cosines = regression.gram(all_indices(p), members, false).cwiseAbs();
  for (Index i = 0; i < k; ++i) {
    const Indices places = sorted_unique(top_indices(
        k, kLargestCluster, [&](Index l) { return cosines(members[l], i) - kNearCosine; }));
    const Indices cluster = take(members, places), held = without(members, cluster);
    if (count(cluster) < 2 || !tried.insert(cluster).second) continue;
    regression.runtime().poll();
    const Array nearness = cosines(Eigen::all, places).rowwise().maxCoeff().array() - kNearCosine;
    const Indices near =
        without(prior.allowed(sorted_unique(top_indices(p, kMostNear, nearness))), held);
    const Indices found = Beam(regression, prior, held, near).search(count(cluster) + 2);
    if (found == cluster) continue;
    Fit next = kernel.refine(prior, united(found, held));
    if (next.objective < (1 - kLeastProgress) * fit.objective) return next;
  }
  return std::nullopt;
}

}  // namespace

Fit refine_clusters(Kernel& kernel, const Prior& prior, const Indices& support) {
  Fit fit = kernel.refine(prior, support);
  // Where most columns are members, there are no clusters to tell apart.
  if (!kernel.regression().structure().is_scalar() || 4 * fit.rank > kernel.regression().p())
    return fit;
  std::set<Indices> tried;
  while (std::optional<Fit> next = rebuild(kernel, prior, fit, tried)) fit = std::move(*next);
  return fit;
}

}  // namespace icrfast
