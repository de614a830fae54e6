// Aligned memory.
#pragma once

#include <sys/mman.h>

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "storage/scalar.hpp"

namespace oftwave {

constexpr Index kCacheLine = 64;

// Values that start as zeros, on a cache line's boundary. Where they are many they lie on huge
// pages, each of which takes no memory until it is written to.
template <class T>
class Buffer {
 public:
  // Without `reserves`, the system need not have room for all of it.
  explicit Buffer(Index size = 0, [[maybe_unused]] bool reserves = true) {
    const Index bytes = size * sizeof(T);
    void* memory = nullptr;
    if (bytes < kHugePage) {
      if (posix_memalign(&memory, kCacheLine, bytes)) throw std::bad_alloc();
      if (bytes) std::memset(memory, 0, bytes);
      memory_.reset(memory);
      data_ = static_cast<T*>(memory);
      return;
    }
#ifdef __GLIBC__
    // The heap would keep what the set-up's temporaries took, beside fields that cannot reuse it.
    if (bytes >= 4 * kHugePage) malloc_trim(0);
#endif
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | (reserves ? 0 : MAP_NORESERVE);
    memory = mmap(nullptr, bytes + kHugePage, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    memory_ = {memory, Free{bytes + kHugePage}};
    data_ = reinterpret_cast<T*>(round_up(reinterpret_cast<std::intptr_t>(memory), kHugePage));
#ifdef MADV_HUGEPAGE
    madvise(data_, bytes, MADV_HUGEPAGE);
#endif
  }

  T* data() { return data_; }
  const T* data() const { return data_; }

  // Sets some values to zero, and gives their memory back where the system allows.
  void clear(T* begin, T* end) {
    char *from = reinterpret_cast<char*>(begin), *to = reinterpret_cast<char*>(end);
#ifdef __linux__
    char* const base = reinterpret_cast<char*>(data_);
    // Giving back a part of a huge page would leave small ones in its place for good.
    const Index low = round_up(from - base, kHugePage), high = (to - base) / kHugePage * kHugePage;
    if (memory_.get_deleter().mapped && low < high &&
        madvise(base + low, high - low, MADV_DONTNEED) == 0) {
      clear_written(from, base + low);
      from = base + high;
    }
#endif
    clear_written(from, to);
  }

 private:
  static constexpr Index kHugePage = 2 << 20;

  static void clear_written(char* from, char* to) {
    if (from < to && (*from || std::memcmp(from, from + 1, to - from - 1))) {
      std::memset(from, 0, to - from);
    }
  }

  struct Free {
    Index mapped;  // bytes; none for memory from the heap
    void operator()(void* memory) const { mapped ? void(munmap(memory, mapped)) : free(memory); }
  };
  std::unique_ptr<void, Free> memory_{nullptr, Free{0}};
  T* data_;
};

}  // namespace oftwave
