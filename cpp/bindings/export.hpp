// Results as NumPy arrays, in the layouts of `icrfast._results`.
#pragma once

#include "bindings/bindings.hpp"
#include "infer/posterior.hpp"
#include "solve/record.hpp"

namespace icrfast::bindings {

// (starts, index, value): the arrays of a CSC matrix with these columns.
py::tuple export_columns(const std::vector<Coefficients>& columns);

py::dict export_records(const std::vector<Record>& records);
py::dict export_posteriors(const std::vector<Posterior>& posteriors);

// What the signals of a batch share of λ and ρ: an entry for each column, where one is needed.
class Columnwise {
 public:
  Columnwise() = default;
  Columnwise(const Model& model, const Dictionary& dictionary)
      : norms_(model.has_lam() ? Vector() : dictionary.norms()),
        rho_terms_(model.given().blocks ? Vector() : model.given_terms()) {}

  py::tuple exported();

 private:
  Vector norms_, rho_terms_;
};

}  // namespace icrfast::bindings
