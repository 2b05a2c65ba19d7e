#include "kernels/kernel.hpp"

#include "kernels/block/kernel.hpp"
#include "kernels/scalar/kernel.hpp"
#include "kernels/windows/alike.hpp"
#include "kernels/windows/local.hpp"

namespace icrfast {

// Forces some random units out or in, most often few, lets the rest adjust, and then refines
// freely.
Fit Kernel::kick(const Prior& prior, const Fit& here, Random& random) {
  const Indices& members = here.support();
  Vector rho = take(prior.rho, all_indices(regression_.n_units()));
  for (auto n = Index(random.between(1, 6 + double(count(members)))); n > 0; --n) {
    const bool drops = random.below(2) && !members.empty();
    const Index unit = drops ? members[random.below(count(members))] : random.below(rho.size());
    if (prior.is_undecided(unit)) rho[unit] = place_if_present(members, unit) < 0 ? 0 : kInfinity;
  }
  expect(here.x);
  const Fit forced = refine(prior.with_rho(std::move(rho)), members, Moves::kSingles);
  return refine(prior, forced.support(),
                regression_.goes_by_products() ? Moves::kAll : Moves::kSingles);
}

// With A_SᵀA_S = L Lᵀ in the given order, each row of L⁻¹B holds what one more column explains.
Staircase Kernel::staircase(const Fit& fit, const Indices& places) {
  const Structure& structure = regression_.structure();
  const Indices columns = structure.columns(fit.support());
  const Runs runs = structure.runs(fit.support());
  Indices independent = runs.entries(places);
  Cholesky factor;
  factor.factor(regression_.gram(columns, columns, true), independent, regression_.runtime());
  const Indices used = take(columns, independent);
  Matrix Z = regression_.n() == 1 ? Matrix(regression_.b(used)) : take_rows(regression_.B(), used);
  for (Index t = 0; t < Z.cols(); ++t) factor.forward(Z.col(t));

  Staircase stairs{{1}, {0}};
  for (const Index place : places) {
    double rss = stairs.rss.back();
    Index rank = stairs.rank.back();
    const auto is_own = [&](Index i) {
      return runs.first(place) <= i && i < runs.first(place + 1);
    };
    while (rank < Z.rows() && is_own(independent[rank])) rss -= Z.row(rank++).squaredNorm();
    stairs.rss.push_back(std::max(rss, kLeastGramRss)), stairs.rank.push_back(rank);
  }
  return stairs;
}

std::unique_ptr<Kernel> make_kernel(Regression& regression, const Model& model) {
  if (regression.is_local()) return std::make_unique<LocalKernel>(regression, model);
  if (regression.has_poor_products()) return std::make_unique<AlikeKernel>(regression, model);
  if (regression.goes_by_products()) return std::make_unique<ProductKernel>(regression, model);
  if (regression.structure().is_scalar()) return std::make_unique<ScalarKernel>(regression, model);
  return std::make_unique<blocks::BlockKernel>(regression, model);
}

}  // namespace icrfast
