// Storage for one slab of a field.
#pragma once

#include <sys/mman.h>

#include <array>
#include <atomic>
#include <complex>
#include <cstdlib>
#include <memory>
#include <new>

#include "kernels/kernels.hpp"

namespace oftwave {

using Scalar = std::complex<double>;

template <class T>
Pair<T> to_pair(Scalar value) {
  return {static_cast<T>(value.real()), static_cast<T>(value.imag())};
}

constexpr Index divide_up(Index count, Index unit) { return (count + unit - 1) / unit; }
constexpr Index round_up(Index count, Index unit) { return divide_up(count, unit) * unit; }

constexpr Index kCacheLine = 64;

// Uninitialised values on a cache line's boundary, on huge pages where they are many.
template <class T>
class Buffer {
 public:
  explicit Buffer(Index size = 0) {
    constexpr Index huge_page = 2 << 20;
    const Index bytes = size * sizeof(T), alignment = bytes >= huge_page ? huge_page : kCacheLine;
    void* memory = nullptr;
    if (posix_memalign(&memory, alignment, bytes)) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (bytes >= huge_page) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    data_.reset(static_cast<T*>(memory));
  }
  T* data() const { return data_.get(); }

 private:
  struct Free {
    void operator()(T* memory) const { std::free(memory); }
  };
  std::unique_ptr<T, Free> data_;
};

// Planes first .. first + count - 1 of a grid, with room for `halo` planes of each neighbour.
// Grids are (n, 1, 1) in 1D and (n, 1, m) in 2D: slabs always cut the first axis.
struct Slab {
  int ndim;
  std::array<Index, 3> shape;
  Index first, count, halo;

  Index halo_before() const { return first > 0 ? halo : 0; }
  Index halo_after() const { return first + count < shape[0] ? halo : 0; }
};

// Each row holds its real parts, padded to whole vectors, and then its imaginary parts if any.
template <class T>
class Field {
 public:
  Field(const Slab& slab, Index lanes, bool is_complex)
      : slab(slab),
        pitch(round_up(slab.shape[2], lanes)),
        imag(is_complex ? pitch : 0),
        row_stride(unaliased(pitch + imag, 2048)),
        plane_stride(unaliased(row_stride * slab.shape[1], 512)),
        offset_(next_offset() + slab.halo_before() * plane_stride),
        buffer_(offset_ + (slab.count + slab.halo_after()) * plane_stride) {}

  // Row j of the slab's plane i.
  T* row(Index i, Index j = 0) const {
    return buffer_.data() + offset_ + i * plane_stride + j * row_stride;
  }

  const Slab slab;
  const Index pitch, imag, row_stride, plane_stride;

 private:
  static constexpr Index kLine = kCacheLine / sizeof(T);

  // Strides that are multiples of a large power of two put a stencil's rows in one cache set.
  static Index unaliased(Index stride, Index period) {
    return stride * sizeof(T) % period ? stride : stride + kLine;
  }

  // Likewise, fields start at different places in their pages.
  static Index next_offset() {
    static std::atomic<unsigned> created{0};
    return created++ * 11 % 64 * kLine;
  }

  const Index offset_;
  Buffer<T> buffer_;
};

template <class T>
Rows<const T> as_input(Rows<T> rows) {
  return {rows.data, rows.stride, rows.imag};
}

}  // namespace oftwave
