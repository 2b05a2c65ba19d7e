#include "inference/inference.hpp"

#include "design/dense.hpp"
#include "inference/amp.hpp"
#include "inference/ep.hpp"
#include "inference/sites.hpp"
#include "inference/whitening.hpp"

namespace icrfast {

bool Inference::is_small() const { return affords_exact_views(regression_); }

Regression* Inference::projected() {
  if (is_small() && !copy_) {
    const Index q = regression_.q(), p = regression_.p();
    rows_ = regression_.columns().dense(all_indices(p)).transpose();
    const std::shared_ptr<Design> design = make_dense(rows_.data(), q, p, p, 1);
    design->set_n_observations(regression_.n_observations());
    copy_ = std::make_unique<Derived>(design, regression_.y(), regression_.runtime());
  }
  if (!projection_) projection_ = project(nearest());
  return projection_->derived ? &projection_->derived->regression() : nullptr;
}

const char* Inference::prepare() {
  // On a large A, looking for strong directions costs several iterations. So skip it unless the
  // columns show some sign of being alike.
  if (!projection_ && !is_small() && !regression_.is_coherent() &&
      !has_shared_directions(regression_)) {
    projection_.emplace();
  }
  if (!projected()) return nullptr;
  if (projection_->leaves_strong_directions && !whitened_) whitened_ = whiten(nearest());
  return whitened_ ? "whitening" : "projection";
}

Proposal Inference::run(Engine engine, const Trial& trial, Random& random) const {
  if (engine == Engine::kEp) return ep(nearest(), rows_, model_, trial);
  Derived* derived = whitened_ ? whitened_.get() : projection_->derived.get();
  return amp(derived ? derived->regression() : nearest(), model_, trial, random);
}

}  // namespace icrfast
