// The stages that look for the signal before the ICR loop runs. Each proposes a support, which is
// then settled and judged on the true f.
#pragma once

#include <string>

#include "inference/inference.hpp"
#include "support/doubt.hpp"
#include "support/settle.hpp"

namespace icrfast {

// The names of the stages that ran, in order.
class Route {
 public:
  void pass(const char* stage) {
    if (stage != std::exchange(last_, stage)) (names_ += names_.empty() ? "" : " ") += stage;
  }
  const std::string& names() const { return names_; }

 private:
  std::string names_, last_;
};

// The best answer before the ICR loop.
struct Lead {
  Answer answer;
  double evidence;
  bool is_refined;  // If not, the fit is the screen's x and its RSS, and no more.

  bool is_plain() const { return evidence >= kPlainEvidence; }
};

class Scout {
 public:
  Scout(Regression& regression, const Model& model)
      : regression_(regression),
        model_(model),
        refiner_(regression),
        inference_(regression, model) {}

  // Whether to give ICR all columns: they are few, or too alike to screen while A is small.
  bool prefers_all_columns() const;
  // Screens, and infers if that leaves doubt.
  Lead find_lead();
  // Infers if this answer, which was reached in another way, leaves doubt. Returns the better.
  Lead second_opinion(const Answer& answer);

  Regression& regression() { return regression_; }
  const Model& model() const { return model_; }
  Refiner& refiner() { return refiner_; }
  Inference& inference() { return inference_; }
  Route& route() { return route_; }

 private:
  Regression* projection();
  Fit look(const Prior& prior);
  void infer();
  void consider(const Indices& support);
  void anneal();
  void relax();
  bool take_if_better(const Indices& support);
  bool needs_elimination() const;
  bool needs_inference() const;
  bool is_cheap() const;
  bool is_exhausted(const Fit& fit, const Prior& prior) const;
  bool is_in_doubt() const { return !best_ || !best_->is_plain(); }

  Regression& regression_;
  const Model& model_;
  Refiner refiner_;
  Inference inference_;
  Route route_;
  std::optional<Lead> best_;
};

}  // namespace icrfast
