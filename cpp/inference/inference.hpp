// Message passing for one signal, with the forms of A that its runs share.
#pragma once

#include "inference/belief.hpp"
#include "inference/projection.hpp"
#include "inference/proposal.hpp"

namespace icrfast {

enum class Engine { kAmp, kEp };

inline const char* name_of(Engine engine) { return engine == Engine::kAmp ? "amp" : "ep"; }

class Inference {
 public:
  Inference(Regression& regression, const Model& model) : regression_(regression), model_(model) {}

  // Whether A is small enough to copy, and for EP.
  bool is_small() const;
  // The regression without A's strong directions, or null if it has none.
  Regression* projected();

  // Projects or whitens A for AMP if it needs that, and returns which, or null. Call it before
  // run(). If A is narrow, any number of threads may then call run().
  const char* prepare();
  // Only a small A allows EP.
  Proposal run(Engine engine, const Trial& trial, Random& random) const;

 private:
  // The copy of a small A, if there is one: a call into Python would dwarf so short a pass.
  Regression& nearest() const { return copy_ ? copy_->regression() : regression_; }

  Regression& regression_;
  const Model& model_;
  Matrix rows_;  // Aᵀ, if it is small
  std::unique_ptr<Derived> copy_;
  std::optional<Projection> projection_;
  std::unique_ptr<Derived> whitened_;
};

}  // namespace icrfast
