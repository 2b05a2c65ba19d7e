// Message passing as a source of supports, with the forms of A that its runs share.
#pragma once

#include "infer/propose/engines.hpp"
#include "infer/propose/projection.hpp"

namespace icrfast {

enum class Engine { kAmp, kEp };

inline const char* name_of(Engine engine) { return engine == Engine::kAmp ? "amp" : "ep"; }

// It belongs to the regression's thread.
class Proposer {
 public:
  // For all of y.
  Proposer(Regression& regression, const Model& model) : regression_(&regression), model_(model) {}
  // For what is left once these units of x are taken out, as a problem of its own. Every proposal
  // then includes them.
  Proposer(Regression& regression, const Model& model, const Coefficients& x, Indices held);
  Proposer(const Proposer&) = delete;

  // The regression without the strong directions that make A coherent, or null if it has none.
  Regression* for_screen();
  // Whether the columns are alike, even without those directions.
  bool is_coherent() const;

  // Projects A for AMP if it needs that, and returns whether it did. Call it before the next two.
  bool prepare();
  // The runs that suit A and are affordable, from cheap to dear.
  std::vector<std::pair<Engine, Trial>> runs() const;
  Proposal run(Engine engine, const Trial& trial, Random& random);

 private:
  bool is_small() const;
  Regression* projected();
  // The copy of a small A, if there is one: a call into Python would dwarf so short a pass.
  Regression& nearest() const { return copy_ ? copy_->regression() : *regression_; }

  std::optional<Regression> rest_;
  Regression* regression_;
  const Model& model_;
  Indices held_;
  Matrix rows_;  // Aᵀ, if it is small
  std::unique_ptr<Derived> copy_;
  std::optional<Projection> projection_;
};

}  // namespace icrfast
