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

}  // namespace icrfast::bindings
