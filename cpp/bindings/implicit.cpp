#include "bindings/implicit.hpp"

#include "bindings/gil.hpp"
#include "design/dense.hpp"
#include "design/dense_columns.hpp"

namespace icrfast::bindings {
namespace {

class Implicit final : public DenseSource<double> {
 public:
  Implicit(const py::object& matrix, Index q, Index p)
      : DenseSource(q, p),
        matrix_(py::handle(matrix)),
        columns_per_call_(matrix.attr("columns_per_call").cast<Index>()),
        is_operator_(matrix.attr("is_operator").cast<bool>()),
        has_whole_gram_(matrix.attr("has_gram").cast<bool>()) {
    if (!is_operator_) set_storage(Storage::kRemote);
  }

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    survey_by("survey", y, correlations, norms, runtime);
    in_python(runtime, [&] {
      const py::object seen = call("take_entries");
      if (seen.is_none()) return;
      entries_.resize(q(), p()), assign(entries_, seen);
      copy_ = make_dense(entries_.data(), q(), p(), 1, q());
    });
  }

  void survey_roughly(ConstVectorRef y, VectorRef correlations, VectorRef norms,
                      Runtime& runtime) const override {
    survey_by("survey_roughly", y, correlations, norms, runtime);
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    if (copy_) return copy_->correlate(R, out, runtime);
    for_calls(R.cols(), runtime, [&](Index first, Index n) {
      assign(out.middleCols(first, n), call("correlate", Matrix(R.middleCols(first, n))));
    });
  }

  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    if (copy_) return copy_->multiply(X, out, runtime);
    for_calls(X.cols(), runtime, [&](Index first, Index n) {
      assign(out.middleCols(first, n), call("multiply", Matrix(X.middleCols(first, n))));
    });
  }

  void fetch(const Indices& chosen, double* out, Index stride, Runtime& runtime) const override {
    Eigen::Map<Matrix> padded(out, stride, count(chosen));
    for_calls(count(chosen), runtime, [&](Index first, Index n) {
      assign(padded.block(0, first, q(), n), call("fetch", py::array_t<Index>(n, &chosen[first])));
    });
  }

  void gram_of_runs(const Vector& scales, const Indices& chosen, const Indices& widths, double* out,
                    Runtime& runtime) const override {
    if (is_operator_) return Design::gram_of_runs(scales, chosen, widths, out, runtime);
    const Index size = std::inner_product(widths.begin(), widths.end(), widths.begin(), Index{0});
    in_python(runtime, [&] {
      assign(Vector::Map(out, size), call("gram_of_runs", take(scales, chosen),
                                          py::array_t<Index>(count(chosen), chosen.data()),
                                          py::array_t<Index>(count(widths), widths.data())));
    });
  }

  void whole_gram(const Vector& scales, MatrixRef out, Runtime& runtime) const override {
    in_python(runtime, [&] { assign(out, call("gram", Vector(scales))); });
  }

  std::unique_ptr<Columns> columns(const Vector& scales, Runtime& runtime) const override {
    return copy_ ? copy_->columns(scales, runtime) : DenseSource::columns(scales, runtime);
  }

  bool has_quick_columns() const override { return copy_ != nullptr; }
  bool has_whole_gram() const override { return has_whole_gram_; }
  bool has_dear_columns() const override { return is_operator(); }
  bool is_operator() const override { return is_operator_ && !copy_; }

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

  template <class... Arguments>
  py::object call(const char* method, Arguments&&... arguments) const {
    return call_python(matrix_().attr(method), std::forward<Arguments>(arguments)...);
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
  bool is_operator_, has_whole_gram_;
  // Measuring a small operator shows all its entries. From then on it is an array.
  mutable Matrix entries_;
  mutable std::unique_ptr<const Design> copy_;
};

}  // namespace

std::shared_ptr<Design> make_implicit(const py::object& matrix, Index q, Index p) {
  return std::make_shared<Implicit>(matrix, q, p);
}

}  // namespace icrfast::bindings
