// Uninitialised memory for an array of many megabytes.
#pragma once

#include <cstddef>
#include <memory>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace icrfast {

// It asks for huge pages, as NumPy does. The first write to small pages is eight times as slow.
class Pages {
 public:
  explicit Pages(std::size_t n_bytes) : data_(operator new(n_bytes, kAlignment)) {
#ifdef __linux__
    madvise(data_.get(), n_bytes, MADV_HUGEPAGE);
#endif
  }

  template <class T>
  T* as() const {
    return static_cast<T*>(data_.get());
  }

 private:
  static constexpr std::align_val_t kAlignment{2 << 20};
  struct Release {
    void operator()(void* data) const { operator delete(data, kAlignment); }
  };

  std::unique_ptr<void, Release> data_;
};

}  // namespace icrfast
