// Building blocks that no public call shows by themselves, bound so that tests can check each one.
#include "bindings/host.hpp"
#include "kernels/scalar/tableau.hpp"

namespace icrfast::bindings {
namespace {

void bind_cholesky(py::module_& module) {
  // Binds a method that works in place as one that returns its result.
  const auto on_vector = [](void (Cholesky::*method)(VectorRef) const) {
    return [method](const Cholesky& self, Vector v) { return (self.*method)(v), v; };
  };
  const auto on_rows = [](void (Cholesky::*method)(MatrixRef, Runtime&) const) {
    return [method](const Cholesky& self, Matrix V, PythonHost& host) {
      host.run([&](Runtime& runtime) { (self.*method)(V, runtime); });
      return V;
    };
  };
  py::class_<Cholesky>(module, "Cholesky", py::module_local())
      .def(py::init<>())
      .def("factor",
           [](Cholesky& self, const Matrix& Q, Indices members, PythonHost& host) {
             host.run([&](Runtime& runtime) { self.factor(Q, members, runtime); });
             return members;
           })
      .def("append", [](Cholesky& self, const Vector& c, double d) { return self.append(c, d); })
      .def("remove", &Cholesky::remove)
      .def("forward", on_vector(&Cholesky::forward))
      .def("backward", on_vector(&Cholesky::backward))
      .def("solve", on_vector(&Cholesky::solve))
      .def("forward_rows", on_rows(&Cholesky::forward_rows))
      .def("backward_rows", on_rows(&Cholesky::backward_rows))
      .def("log_determinant", &Cholesky::log_determinant)
      .def("least_pivot", &Cholesky::least_pivot);
}

// The tableau of a support over all columns, after each of the moved columns has entered or left.
// Returns its members, and the prices of moving each column and of each swap.
py::tuple price_moves(const Operand& A, const py::array& y, const Vector& lam, const Vector& rho,
                      const Indices& support, const Indices& moved, bool by_basis,
                      PythonHost& host) {
  const Signals signals = signals_of(y);
  const Prior prior{PerColumn::of(lam), PerColumn::of(rho), Constraint::none()};
  const Method method = by_basis ? Method::kBasis : Method::kGram;
  const Indices all = all_indices(lam.size());
  Tableau tableau;
  host.run([&](Runtime& runtime) {
    Batch(A, signals, runtime).for_each(true, [&](Index, Regression& regression) {
      tableau = {regression, prior, all, fit_support(regression, prior, support, method), method};
      Vector gram(count(all));
      for (const Index j : moved) {
        regression.gram(all, {j}, gram);
        const Index slot = tableau.slot_of(j);
        slot < tableau.k() ? tableau.leave(slot) : tableau.enter(j, gram);
      }
    });
  });
  Vector singles(count(all));
  Matrix swaps(tableau.k(), count(all));
  for (const Index j : all) {
    const bool is_member = tableau.slot_of(j) < tableau.k();
    singles[j] = is_member ? tableau.price_to_drop(j) : tableau.price_to_add(j);
    for (Index slot = 0; slot < tableau.k(); ++slot) {
      swaps(slot, j) =
          tableau.price_to_drop(tableau.members[slot]) +
          add_price(rho[j], tableau.gradients_without(slot)[j], tableau.pivots_without(slot)[j]);
    }
  }
  return py::make_tuple(tableau.members, singles, swaps);
}

// (unit A)ᵀ r from the rounded copy, if there is one, and the bound on its error.
py::tuple approximate_correlations(const Dictionary& A, const Vector& r, PythonHost& host) {
  Gradient g;
  host.run([&](Runtime& runtime) { g = A.approximate_correlations(r, runtime); });
  return py::make_tuple(std::move(g.value), g.max_error);
}

}  // namespace

void bind_internals(py::module_& module) {
  py::module_ internals = module.def_submodule("internals");
  bind_cholesky(internals);
  internals.def("approximate_correlations", &approximate_correlations);
  internals.def("price_moves", &price_moves);
}

}  // namespace icrfast::bindings
