// Storage for one slab of a field.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>

#include "storage/buffer.hpp"
#include "storage/scalar.hpp"

namespace oftwave {

// Planes first .. first + count - 1 of a grid, with room for `halo` planes of each neighbour.
// Grids are (n, 1, 1) in 1D and (n, 1, m) in 2D: slabs always cut the first axis.
struct Slab {
  int ndim;
  std::array<Index, 3> shape;
  Index first, count, halo;
  bool borrows = false;  // then fields have addresses, though no memory, for all planes

  Index halo_before() const { return first > 0 ? halo : 0; }
  Index halo_after() const { return first + count < shape[0] ? halo : 0; }
};

// Where a grid's axis lies among a Slab's three.
constexpr int slab_axis(int ndim, int axis) { return ndim == 2 && axis == 1 ? 2 : axis; }

// Each row holds its real parts, padded to whole vectors, and then its imaginary parts if any.
// A new field is zero.
template <class T>
class Field {
 public:
  Field(const Slab& slab, Index lanes, bool is_complex, Index least_pitch = 0)
      : slab(slab),
        pitch(round_up(std::max(slab.shape[2], least_pitch), lanes)),
        imag(is_complex ? pitch : 0),
        row_stride(unaliased(pitch + imag, 2048)),
        plane_stride(unaliased(row_stride * slab.shape[1], 512)),
        offset_(next_offset() + (slab.borrows ? slab.first : slab.halo_before()) * plane_stride),
        buffer_(
            offset_ + (slab.borrows ? slab.shape[0] - slab.first : slab.count + slab.halo_after()) *
                          plane_stride,
            !slab.borrows) {}

  // Sets the slab's planes from `begin` to `end` to zero, after which they may take no memory.
  void clear(Index begin, Index end) {
    if (begin < end) buffer_.clear(row(begin), row(end));
  }

  // Row j of the slab's plane i.
  T* row(Index i, Index j = 0) { return buffer_.data() + start(i, j); }
  const T* row(Index i, Index j = 0) const { return buffer_.data() + start(i, j); }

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

  Index start(Index i, Index j) const { return offset_ + i * plane_stride + j * row_stride; }

  const Index offset_;
  Buffer<T> buffer_;
};

template <class T>
Rows<const T> as_input(Rows<T> rows) {
  return {rows.data, rows.stride, rows.imag};
}

}  // namespace oftwave
