#include "bindings/host.hpp"
#include "bindings/implicit.hpp"
#include "design/adjusted.hpp"
#include "design/complex.hpp"
#include "design/copies.hpp"
#include "design/dense.hpp"
#include "design/real_unknowns.hpp"
#include "policy.hpp"

namespace icrfast::bindings {
namespace {

bool is_complex(const py::array& array) { return array.dtype().kind() == 'c'; }

// Calls use(T{}), where T is Narrow or Wide: whichever the array's entries, or their parts, are.
template <class Narrow, class Wide, class Use>
auto with_type_of(const py::array& array, const Use& use) {
  return array.itemsize() == py::ssize_t(sizeof(Narrow)) << is_complex(array) ? use(Narrow{})
                                                                              : use(Wide{});
}

std::shared_ptr<Design> view_of(const py::array& A, bool is_mapped) {
  const auto stride = [&](int axis) {
    return A.shape(axis) == 1 ? 1 : A.strides(axis) / A.itemsize();
  };
  if (A.itemsize() == 1) {
    const auto make = [&](const auto* data) {
      return make_dense(data, A.shape(0), A.shape(1), stride(0), stride(1));
    };
    return A.dtype().kind() == 'i' ? make(static_cast<const std::int8_t*>(A.data()))
                                   : make(static_cast<const std::uint8_t*>(A.data()));
  }
  return with_type_of<float, double>(A, [&](auto scalar) {
    using T = decltype(scalar);
    const auto* data = static_cast<const T*>(A.data());
    if (is_complex(A))
      return make_complex_dense(data, A.shape(0), A.shape(1), stride(0), stride(1));
    return make_dense(data, A.shape(0), A.shape(1), stride(0), stride(1), !is_mapped);
  });
}

// Real floats in Fortran order are never copied, so it does not matter where they lie.
std::shared_ptr<Design> dense(const py::array& A, bool is_mapped) {
  const std::shared_ptr<Design> design = view_of(A, is_mapped);
  if (is_mapped && !(A.dtype().kind() == 'f' && A.strides(0) == A.itemsize()))
    design->set_storage(Storage::kMapped);
  return design;
}

std::shared_ptr<Design> sparse(const py::array& values, const py::array& indices,
                               const py::array& starts, Index q, Index p, bool by_columns) {
  if (starts.size() != (by_columns ? p : q) + 1) {
    throw py::value_error("A is not a valid sparse matrix: A.indptr does not match its shape");
  }
  return with_type_of<float, double>(values, [&](auto scalar) {
    using T = decltype(scalar);
    return with_type_of<std::int32_t, std::int64_t>(indices, [&](auto index) {
      using I = decltype(index);
      const Compressed<T, I> matrix{static_cast<const T*>(values.data()),
                                    static_cast<const I*>(indices.data()),
                                    static_cast<const I*>(starts.data()),
                                    std::min(values.size(), indices.size()),
                                    q,
                                    p,
                                    by_columns};
      return is_complex(values) ? make_complex_sparse(matrix) : make_sparse(matrix);
    });
  });
}

std::shared_ptr<Design> adjusted(const std::shared_ptr<Design>& A, Vector d, const Labels& rows,
                                 Matrix basis, Matrix mirror, Matrix lever) {
  return make_adjusted(A, {std::move(d), Indices(rows.begin(), rows.end()), std::move(basis),
                           std::move(mirror), std::move(lever)});
}

std::shared_ptr<Design> local_copy(const std::shared_ptr<Design>& A, PythonHost& host) {
  std::shared_ptr<Design> copy;
  if (may_be_instrument(*A) && may_be_local(*A))
    host.run([&](Runtime& runtime) { copy = copy_by_combs(*A, runtime); });
  return copy;
}

// A large operator's are estimated.
Vector column_norms(const std::shared_ptr<Design>& A, PythonHost& host) {
  const Access access = is_large_operator(*A) ? Access::kProducts : Access::kColumns;
  Vector norms;
  host.run([&](Runtime& runtime) { norms = Dictionary(A, runtime, Copy::kNone, access).norms(); });
  return norms;
}

Matrix correlate(const std::shared_ptr<Design>& A, const Matrix& R, PythonHost& host) {
  Matrix products(A->p(), R.cols());
  host.run([&](Runtime& runtime) { A->correlate(R, products, runtime); });
  return products;
}

std::shared_ptr<Dictionary> prepare(const std::shared_ptr<Design>& design, PythonHost& host) {
  std::shared_ptr<Dictionary> dictionary;
  host.run([&](Runtime& runtime) {
    dictionary = std::make_shared<Dictionary>(design, runtime, Copy::kRounded);
    if (design->p() <= kWidestGram && !design->has_dear_columns())
      dictionary->prepare_gram(runtime);
  });
  return dictionary;
}

}  // namespace

Signals signals_of(const py::array& y) {
  return with_type_of<float, double>(y, [&](auto scalar) {
    return Signals{y.shape(1), [view = y.unchecked<decltype(scalar), 2>()](Index i) {
                     Vector column(view.shape(0));
                     for (Index row = 0; row < column.size(); ++row) column[row] = view(row, i);
                     return column;
                   }};
  });
}

void bind_matrices(py::module_& module) {
  py::class_<Design, std::shared_ptr<Design>>(module, "Design", py::module_local())
      .def_property("n_observations", &Design::n_observations, &Design::set_n_observations)
      .def_property("is_complex", &Design::is_complex, &Design::set_complex);
  module.def("dense", &dense, py::keep_alive<0, 1>());
  module.def("sparse", &sparse, py::keep_alive<0, 1>(), py::keep_alive<0, 2>(),
             py::keep_alive<0, 3>());
  module.def(
      "real_unknowns", [](const std::shared_ptr<Design>& A) { return make_real_unknowns(A); },
      py::keep_alive<0, 1>());
  module.def("implicit", &make_implicit);
  module.def("adjusted", &adjusted, py::keep_alive<0, 1>());
  module.def("local_copy", &local_copy);
  module.def("column_norms", &column_norms);
  module.def("correlate", &correlate);
  py::class_<Dictionary, std::shared_ptr<Dictionary>>(module, "Dictionary", py::module_local())
      .def(py::init(&prepare), py::keep_alive<1, 2>())
      .def_property_readonly("norms", &Dictionary::norms);
}

}  // namespace icrfast::bindings
