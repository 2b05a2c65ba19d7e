#include "bindings/implicit.hpp"

#include "bindings/gil.hpp"
#include "design/dense_columns.hpp"

namespace icrfast::bindings {
namespace {

class Implicit final : public DenseSource<double> {
 public:
  Implicit(const py::object& matrix, Index q, Index p)
      : DenseSource(q, p),
        matrix_(py::handle(matrix)),
        columns_per_call_(matrix.attr("columns_per_call").cast<Index>()),
        has_dear_columns_(matrix.attr("has_dear_columns").cast<bool>()),
        is_operator_(matrix.attr("is_operator").cast<bool>()) {}

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    survey_by("survey", y, correlations, norms, runtime);
  }

  void survey_roughly(ConstVectorRef y, VectorRef correlations, VectorRef norms,
                      Runtime& runtime) const override {
    survey_by("survey_roughly", y, correlations, norms, runtime);
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    for_calls(R.cols(), runtime, [&](Index first, Index n) {
      assign(out.middleCols(first, n), call("correlate", Matrix(R.middleCols(first, n))));
    });
  }

  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    for_calls(X.cols(), runtime, [&](Index first, Index n) {
      assign(out.middleCols(first, n), call("multiply", Matrix(X.middleCols(first, n))));
    });
  }

  void fetch(const Indices& chosen, double* out, Index stride, Runtime& runtime) const override {
    Eigen::Map<Matrix> padded(out, stride, count(chosen));
    for_calls(count(chosen), runtime, [&](Index first, Index n) {
      py::array_t<Index> indices(n);
      std::copy_n(chosen.data() + first, n, indices.mutable_data());
      assign(padded.block(0, first, q(), n), call("fetch", indices));
    });
  }

  bool has_dear_columns() const override { return has_dear_columns_; }
  bool is_operator() const override { return is_operator_; }

  bool whole_gram(const Vector& scales, MatrixRef out, Runtime& runtime) const override {
    bool has_gram = false;
    in_python(runtime, [&] {
      const py::object gram = call("gram", Vector(scales));
      has_gram = !gram.is_none();
      if (has_gram) assign(out, gram);
    });
    return has_gram;
  }

 private:
  void survey_by(const char* method, ConstVectorRef y, VectorRef correlations, VectorRef norms,
                 Runtime& runtime) const {
    in_python(runtime, [&] {
      const py::tuple found = call(method, Vector(y));
      assign(correlations, found[0]);
      assign(norms, found[1]);
    });
  }

  static void in_python(Runtime& runtime, const std::function<void()>& work) {
    runtime.on_caller([&] {
      const WithGil gil;
      work();
    });
  }

  // Calls into Python for a few of n columns at a time, to poll in between.
  void for_calls(Index n, Runtime& runtime, const std::function<void(Index, Index)>& work) const {
    for (Index first = 0; first < n; first += columns_per_call_) {
      runtime.poll();
      in_python(runtime, [&] { work(first, std::min(columns_per_call_, n - first)); });
    }
  }

  template <class Argument>
  py::object call(const char* method, Argument&& argument) const {
    return call_python(matrix_().attr(method), std::forward<Argument>(argument));
  }

  static void assign(MatrixRef to, const py::object& from) {
    // NumPy lets go of the GIL while it converts a large array.
    std::optional<py::array_t<double, py::array::f_style | py::array::forcecast>> array;
    take_or_park([&] { array = decltype(array)::value_type::ensure(from); });
    if (!*array || array->size() != to.size()) {
      throw py::value_error("A returned an array of the wrong size");
    }
    to = Eigen::Map<const Matrix>(array->data(), to.rows(), to.cols());
  }

  py::weakref matrix_;
  Index columns_per_call_;
  bool has_dear_columns_, is_operator_;
};

}  // namespace

std::shared_ptr<Design> make_implicit(const py::object& matrix, Index q, Index p) {
  return std::make_shared<Implicit>(matrix, q, p);
}

}  // namespace icrfast::bindings
