#include "bindings/host.hpp"
#include "design/dense.hpp"
#include "design/dense_columns.hpp"
#include "design/sparse.hpp"

namespace icrfast::bindings {
namespace {

// Calls use(T{}), where T is Narrow or Wide, whichever has the size of the array's entries.
template <class Narrow, class Wide, class Use>
auto with_type_of(const py::array& array, const Use& use) {
  return array.itemsize() == sizeof(Narrow) ? use(Narrow{}) : use(Wide{});
}

std::shared_ptr<Design> dense(const py::array& A) {
  const auto stride = [&](int axis) {
    return A.shape(axis) == 1 ? 1 : A.strides(axis) / A.itemsize();
  };
  return with_type_of<float, double>(A, [&](auto scalar) {
    const auto* data = static_cast<const decltype(scalar)*>(A.data());
    return make_dense(data, A.shape(0), A.shape(1), stride(0), stride(1));
  });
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
      return make_sparse<T, I>({static_cast<const T*>(values.data()),
                                static_cast<const I*>(indices.data()),
                                static_cast<const I*>(starts.data()),
                                std::min(values.size(), indices.size()), q, p, by_columns});
    });
  });
}

// A matrix that only Python can read, through the methods of `icrfast._matrices.Implicit`.
class Implicit final : public DenseSource<double> {
 public:
  Implicit(const py::object& matrix, Index q, Index p)
      : DenseSource(q, p),
        matrix_(matrix),
        columns_per_call_(matrix.attr("columns_per_call").cast<Index>()),
        has_dear_columns_(matrix.attr("has_dear_columns").cast<bool>()) {}

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms, Runtime&) const override {
    const WithGil gil;
    const py::tuple found = matrix_.attr("survey")(Vector(y));
    assign(correlations, found[0]);
    assign(norms, found[1]);
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    for_calls(R.cols(), runtime, [&](Index first, Index n) {
      assign(out.middleCols(first, n), matrix_.attr("correlate")(Matrix(R.middleCols(first, n))));
    });
  }

  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    for_calls(X.cols(), runtime, [&](Index first, Index n) {
      assign(out.middleCols(first, n), matrix_.attr("multiply")(Matrix(X.middleCols(first, n))));
    });
  }

  void fetch(const Indices& chosen, double* out, Index stride, Runtime& runtime) const override {
    Eigen::Map<Matrix> padded(out, stride, count(chosen));
    for_calls(count(chosen), runtime, [&](Index first, Index n) {
      const py::array_t<Index> indices(n, chosen.data() + first);
      assign(padded.block(0, first, q(), n), matrix_.attr("fetch")(indices));
    });
  }

  bool has_dear_columns() const override { return has_dear_columns_; }

  bool whole_gram(const Vector& scales, MatrixRef out) const override {
    const WithGil gil;
    const py::object gram = matrix_.attr("gram")(Vector(scales));
    if (!gram.is_none()) assign(out, gram);
    return !gram.is_none();
  }

 private:
  // Calls into Python for a few of n columns at a time, to poll in between.
  void for_calls(Index n, Runtime& runtime, const std::function<void(Index, Index)>& call) const {
    for (Index first = 0; first < n; first += columns_per_call_) {
      runtime.poll();
      const WithGil gil;
      call(first, std::min(columns_per_call_, n - first));
    }
  }

  static void assign(MatrixRef to, const py::object& from) {
    const py::array_t<double, py::array::f_style | py::array::forcecast> array(from);
    if (array.size() != to.size()) throw py::value_error("A returned an array of the wrong size");
    to = Eigen::Map<const Matrix>(array.data(), to.rows(), to.cols());
  }

  py::object matrix_;
  Index columns_per_call_;
  bool has_dear_columns_;
};

std::shared_ptr<Dictionary> prepare(const std::shared_ptr<Design>& design, PythonHost& host) {
  std::shared_ptr<Dictionary> dictionary;
  host.run([&](Runtime& runtime) {
    Vector unused;
    dictionary = std::make_shared<Dictionary>(design, Vector::Zero(design->q()), unused, runtime);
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
  py::class_<Design, std::shared_ptr<Design>>(module, "Design", py::module_local());
  module.def("dense", &dense, py::keep_alive<0, 1>());
  module.def("sparse", &sparse, py::keep_alive<0, 1>(), py::keep_alive<0, 2>(),
             py::keep_alive<0, 3>());
  module.def("implicit", [](const py::object& matrix, Index q, Index p) -> std::shared_ptr<Design> {
    return std::make_shared<Implicit>(matrix, q, p);
  });
  py::class_<Dictionary, std::shared_ptr<Dictionary>>(module, "Dictionary", py::module_local())
      .def(py::init(&prepare), py::keep_alive<1, 2>())
      .def_property_readonly("norms", &Dictionary::norms);
}

}  // namespace icrfast::bindings
