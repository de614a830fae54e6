// What both stencils need of a periodic axis, and of one that is given by banded matrices.
#pragma once

#include "kernels/simd.hpp"

namespace oftwave {
namespace {

// The row at `node`, outside the periodic outer axis `a`, for the job's row r.
template <class T>
OFTWAVE_INLINE const T* row_beyond(const StencilJob<T>& job, int a, Index r, Index node) {
  const AxisStencil<T>& axis = job.axes[a];
  const Index ghost = (node < 0 ? node : node - axis.size) + axis.wrap_count / 2;
  if (a == 1) return job.beyond[1] + ghost * job.in.stride;
  return job.beyond[0] + ghost * job.plane_stride + (job.along_j ? r * job.in.stride : 0);
}

// Continues the copy of a row beyond the ends of a periodic axis.
template <class T>
OFTWAVE_INLINE void wrap_row(const AxisStencil<T>& axis, const T* in, Index imag, T* copy,
                             Index copy_imag) {
  for (Index g = 0; g < axis.wrap_count; ++g) {
    const Tap<T> wrap = axis.wraps[g];
    const T re = in[wrap.column], im = in[imag + wrap.column];
    copy[wrap.row] = wrap.value.re * re - wrap.value.im * im;
    copy[copy_imag + wrap.row] = wrap.value.re * im + wrap.value.im * re;
  }
}

// out += matrix in; or, with a `factor` for each row, out = factor (matrix in). Only for the whole
// vectors of rows from `begin` to `end`.
template <class T>
void apply_banded(const Banded<T>& matrix, Index begin, Index end, const T* in, Index imag,
                  const T* factor, T* out, Index out_imag) {
  const T* entry = matrix.entries + 2 * matrix.terms * begin;
  for (Index k = begin; k < end; k += kLanes<T>) {
    Complex<T> by_real{}, by_imag{};
    for (Index t = 0; t < matrix.terms; ++t, entry += 2 * kLanes<T>) {
      const Complex<T> value = load(in + k + t, imag);
      by_real = add_product(by_real, value, load(entry));
      by_imag = add_product(by_imag, value, load(entry + kLanes<T>));
    }
    const Complex<T> sum{by_real.re - by_imag.im, by_real.im + by_imag.re};
    store(out + k, out_imag, factor ? sum * load(factor + k) : sum + load(out + k, out_imag));
  }
}

}  // namespace
}  // namespace oftwave
