#include "infer/propose/proposer.hpp"

#include "data/likeness.hpp"
#include "design/dense.hpp"
#include "infer/passing/rows.hpp"
#include "policy.hpp"

namespace icrfast {

// The held units stay in A, where they can correct their own errors.
Proposer::Proposer(Regression& regression, const Model& model, const Coefficients& x, Indices held)
    : rest_(regression.remainder({held, regression.structure().spread(x, held)})),
      regression_(&*rest_),
      model_(model),
      held_(std::move(held)) {}

bool Proposer::is_small() const { return affords_exact_cavities(*regression_); }

// AMP fails where the projection leaves strong directions. EP does not, but on a large A it takes
// hundreds of passes, which pay only if A is too wide for refinement to do as well.
std::vector<std::pair<Engine, Trial>> Proposer::runs() const {
  const Trial learnt{Shape::kBell, true}, bell{Shape::kBell, false}, flat{Shape::kFlat, false};
  const Engine amp = Engine::kAmp, ep = Engine::kEp;
  if (!regression_->structure().is_scalar()) {
    // Under a tall A, a guess would propose half of all columns, whatever y holds.
    if (regression_->q() > regression_->p() && !regression_->is_narrow())
      return {{amp, learnt}, {ep, learnt}};
    return {{amp, learnt}, {ep, bell}, {ep, learnt}};
  }
  if (is_small()) return {{amp, learnt}, {amp, bell}, {amp, flat}, {ep, bell}, {ep, flat}};
  const bool is_ill =
      regression_->has_poor_products() || (projection_ && projection_->leaves_strong_directions);
  if (is_ill && regression_->p() >= 2 * regression_->q()) return {{ep, learnt}};
  return {{amp, learnt}, {amp, flat}};
}

Regression* Proposer::projected() {
  if (is_small() && !copy_ && !regression_->dictionary().has_quick_columns()) {
    const Index q = regression_->q(), p = regression_->p();
    rows_ = regression_->columns().dense(all_indices(p)).transpose();
    const std::shared_ptr<Design> design = make_dense(rows_.data(), q, p, p, 1);
    design->set_n_observations(regression_->n_observations());
    copy_ = std::make_unique<Derived>(design, regression_->structure(), regression_->y(),
                                      regression_->runtime());
  }
  if (!projection_) projection_ = project(nearest());
  return projection_->derived ? &projection_->derived->regression() : nullptr;
}

Regression* Proposer::for_screen() {
  const bool may_project = regression_->structure().is_scalar() && !regression_->goes_by_products();
  return may_project && regression_->is_coherent() && has_shared_directions(*regression_)
             ? projected()
             : nullptr;
}

bool Proposer::is_coherent() const {
  const bool is_projected = projection_ && projection_->derived;
  return (is_projected ? projection_->derived->regression() : *regression_).is_coherent();
}

bool Proposer::prepare() {
  // On a large A, looking for strong directions costs several iterations. So skip it unless the
  // columns show some sign of being alike.
  if (!regression_->structure().is_scalar() || regression_->goes_by_products()) return false;
  return (projection_ || is_small() || regression_->is_coherent() ||
          has_shared_directions(*regression_)) &&
         projected();
}

Proposal Proposer::run(Engine engine, const Trial& trial, Random& random) {
  if (regression_->energy() == 0) return {held_};
  const bool is_projected = engine == Engine::kAmp && projection_ && projection_->derived;
  Regression& posed = is_projected ? projection_->derived->regression() : nearest();
  Proposal proposal = (engine == Engine::kEp ? ep : amp)(posed, model_, trial, random);
  proposal.support = united(std::move(proposal.support), held_);
  return proposal;
}

}  // namespace icrfast
