#include "bindings/host.hpp"

namespace icrfast::bindings {

// A call that has a host replaces this with the sizes.
constexpr char kRanOut[] =
    "memory ran out while the arguments were read; pass fewer columns or rows";

void PythonHost::tick(Progress progress) {
  const WithGil gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  if (show_progress_.is_none()) return;
  call_python(show_progress_, progress.n_signals, progress.n_steps, progress.gap);
}

double PythonHost::available_memory() {
  const WithGil gil;
  return call_python(available_memory_).cast<double>();
}

void PythonHost::run(const std::function<void(Runtime&)>& work) {
  Progress progress{};
  {
    const WithoutGil released;
    Runtime runtime(n_threads_, *this);
    work(runtime);
    progress = runtime.progress();
  }
  tick(progress);
}

void bind_host(py::module_& module) {
  py::class_<PythonHost>(module, "Host", py::module_local())
      .def(py::init<int, py::object, py::object>())
      .def("explain_failure",
           [](PythonHost& host) { return host.largest_need.failure(host.available_memory()); });
  module.attr("out_of_memory") = kRanOut;
  // pybind11 would use the translator of the first module that was loaded. That cannot read this
  // module's exceptions if each has its own copy of the C++ library.
  py::register_local_exception_translator([](std::exception_ptr failure) {
    try {
      std::rethrow_exception(failure);
    } catch (const py::builtin_exception& error) {
      error.set_error();
    } catch (const OutOfMemory& error) {
      py::set_error(PyExc_MemoryError, error.what());
    } catch (const std::bad_alloc&) {
      py::set_error(PyExc_MemoryError, kRanOut);
    } catch (const std::logic_error& error) {
      py::set_error(PyExc_ValueError, error.what());
    } catch (const std::exception& error) {
      py::set_error(PyExc_RuntimeError, error.what());
    }
  });
}

}  // namespace icrfast::bindings
