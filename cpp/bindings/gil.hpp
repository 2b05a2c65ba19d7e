// Calls into Python, and scopes with and without the GIL, which are safe in a daemon thread while
// Python exits.
#pragma once

#include <optional>

#include "bindings/bindings.hpp"

namespace icrfast::bindings {

// An exiting Python unwinds any thread that asks for the GIL, and any Python code may ask. Our
// destructors would then touch objects without it, or abort. So the thread sleeps until the process
// ends. `take` must own no Python object.
template <class Take>
void take_or_park(const Take& take) {
  try {
    take();
  } catch (...) {
    while (true) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

template <class... Arguments>
py::object call_python(py::handle function, Arguments&&... arguments) {
  const py::tuple packed =
      py::make_tuple<py::return_value_policy::move>(std::forward<Arguments>(arguments)...);
  PyObject* result = nullptr;
  take_or_park([&] { result = PyObject_CallObject(function.ptr(), packed.ptr()); });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

class WithGil {
 public:
  WithGil() {
    take_or_park([this] { gil_.emplace(); });
  }

 private:
  std::optional<py::gil_scoped_acquire> gil_;
};

class WithoutGil {
 public:
  ~WithoutGil() {
    take_or_park([this] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

}  // namespace icrfast::bindings
