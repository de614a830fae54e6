// out = (m + sum of the axes' stencils) in - subtract, a row at a time; see AxisStencil.
// The absorbing layers enter through `scale` and `diagonal` alone, so every row runs the same
// real-weighted sums. Rows outside the grid are replaced by a row of zeros, or by their images.
#pragma once

#include "kernels/ends.hpp"
#include "kernels/simd.hpp"

namespace oftwave {
namespace {

template <class T>
struct AxisRow {         // what one of the two outer axes contributes to a row
  const T* const* near;  // the rows around near[0], which is this one
  const T* weights;
  Index radius;
  Pair<T> scale;
};

template <class T>
struct RowJob {
  AxisRow<T> outer[2];
  Pair<T> diagonal;
  const T *in, *centre, *medium, *subtract;  // `centre` is `in` with what lies beyond its ends
  T* out;
};

// sum[b] += the weighted sum of neighbour pairs for `Block` adjacent vectors.
template <class T, int Block, class Locate>
OFTWAVE_INLINE void sum_pairs(Complex<T>* sum, const T* weights, Index radius, Index imag,
                              Locate locate) {
  for (Index j = 1; j <= radius; ++j) {
    const Vector<T> weight = splat(weights[j - 1]);
    const Reader<T> low(locate(-j), imag), high(locate(j), imag);
#pragma GCC unroll 4
    for (int b = 0; b < Block; ++b) {
      const Index k = b * kLanes<T>;
      sum[b] = add_product(sum[b], low[k], weight);
      sum[b] = add_product(sum[b], high[k], weight);
    }
  }
}

template <class T, int Block>
__attribute__((noinline)) void stencil_block(const StencilJob<T>& job, const RowJob<T>& row,
                                             Index first) {
  constexpr Index lanes = kLanes<T>, line = 64 / sizeof(T), ahead = 2;
  const AxisStencil<T>& inner = job.axes[2];
  const T *centre = row.centre + first, *medium = row.medium + first;
  const Index centre_imag = job.width + 2 * kMaxRadius, imag = job.in.imag;
  T* out = row.out + first;
  const Index out_imag = job.out.imag;

  // What a later row is first to touch.
  const T* fresh = displaced(row.outer[0].near[row.outer[0].radius], first + ahead * job.in.stride);
  for (Index k = 0; k < Block * lanes; k += line) {
    prefetch(fresh, k), prefetch(fresh, imag + k);
    prefetch<true>(out, ahead * job.out.stride + k);
    prefetch<true>(out, ahead * job.out.stride + out_imag + k);
    prefetch(medium, ahead * job.medium.stride + k);
  }

  Complex<T> result[Block], sum[Block] = {};
  sum_pairs<T, Block>(sum, inner.weights, inner.bands[0].entries ? 0 : inner.radius, centre_imag,
                      [&](Index j) { return centre + j; });
  const Reader<T> inner_diagonal(inner.diagonal + first, inner.pitch);
  const Reader<T> inner_scale(inner.scale + first, inner.pitch), own(row.in + first, imag);
  const Complex<T> outer_diagonal = splat(row.diagonal);
#pragma GCC unroll 4
  for (int b = 0; b < Block; ++b) {
    const Index k = b * lanes;
    Complex<T> diagonal = inner_diagonal[k] + outer_diagonal;
    diagonal.re += load(medium + k);
    result[b] = add_product(diagonal * own[k], inner_scale[k], sum[b]);
  }
  if (const Index loss = job.medium.imag) {
#pragma GCC unroll 4
    for (int b = 0; b < Block; ++b) {
      const Complex<T> value = own[b * lanes];
      result[b] = add_product(result[b], {-value.im, value.re}, load(medium + loss + b * lanes));
    }
  }
  for (const AxisRow<T>& axis : row.outer) {
    if (!axis.radius) continue;
    const auto locate = [&](Index j) { return axis.near[j] + first; };
    if (axis.scale.re == 1 && axis.scale.im == 0) {
      sum_pairs<T, Block>(result, axis.weights, axis.radius, imag, locate);
      continue;
    }
#pragma GCC unroll 4
    for (int b = 0; b < Block; ++b) sum[b] = Complex<T>{};
    sum_pairs<T, Block>(sum, axis.weights, axis.radius, imag, locate);
    const Complex<T> scale = splat(axis.scale);
#pragma GCC unroll 4
    for (int b = 0; b < Block; ++b) result[b] = add_product(result[b], scale, sum[b]);
  }
  if (row.subtract) {
#pragma GCC unroll 4
    for (int b = 0; b < Block; ++b) {
      const T* at = row.subtract + first + b * lanes;
      prefetch(at, ahead * job.subtract.stride);
      prefetch(at, ahead * job.subtract.stride + job.subtract.imag);
      result[b] = result[b] - load(at, job.subtract.imag);
    }
  }
#pragma GCC unroll 4
  for (int b = 0; b < Block; ++b) store(out + b * lanes, out_imag, result[b]);
}

// Adds the taps that touch row (i, j) to its columns from `begin` to `end`.
template <class T>
void add_taps(const StencilJob<T>& job, const Index* position, Index begin, Index end, const T* in,
              T* out) {
  const Index imag = job.in.imag, out_imag = job.out.imag;
  const Index strides[2] = {job.plane_stride, job.in.stride};
  for (int a = 0; a < 2; ++a) {
    for (Index t = 0; t < job.axes[a].tap_count; ++t) {
      const Tap<T>& tap = job.axes[a].taps[t];
      if (tap.row != position[a]) continue;
      const T* from = in + (tap.column - tap.row) * strides[a];
      const Complex<T> value = splat(tap.value);
      for (Index k = begin; k < end; k += kLanes<T>) {
        store(out + k, out_imag, add_product(load(out + k, out_imag), value, load(from + k, imag)));
      }
    }
  }
  for (Index t = 0; t < job.axes[2].tap_count; ++t) {
    const Tap<T>& tap = job.axes[2].taps[t];
    const T re = in[tap.column], im = in[imag + tap.column];
    if (tap.row < begin || tap.row >= end) continue;
    out[tap.row] += tap.value.re * re - tap.value.im * im;
    out[out_imag + tap.row] += tap.value.re * im + tap.value.im * re;
  }
}

// Where the neighbours of a group of the job's rows lie, along both outer axes.
template <class T>
struct NearRows {
  static constexpr Index kGroup = 64;

  NearRows(const StencilJob<T>& job, Index first, Index count) {
    const int along = job.along_j;
    const auto locate = [&](int a, Index r, Index node, const T* row) {
      if (node >= 0 && node < job.axes[a].size) return row;
      return job.axes[a].wrap_count ? row_beyond(job, a, r, node) : job.zeros;
    };
    const Index radius = job.axes[along].radius;
    for (Index r = -radius; r < count + radius; ++r) {
      following[kMaxRadius + r] = locate(along, 0, (along ? job.j : job.i) + first + r,
                                         displaced(job.in.data, (first + r) * job.in.stride));
    }
    for (Index j = -job.axes[0].radius; along && j <= job.axes[0].radius; ++j) {
      const T* row = displaced(job.in.data, first * job.in.stride + j * job.plane_stride);
      across[kMaxRadius + j] = locate(0, first, job.i + j, row);
      steps[kMaxRadius + j] = across[kMaxRadius + j] == job.zeros ? 0 : job.in.stride;
    }
  }

  const T* following[kGroup + 2 * kMaxRadius];  // along the axis that the rows follow
  const T* across[2 * kMaxRadius + 1];          // in 3D, along the first axis, for one row
  Index steps[2 * kMaxRadius + 1];              // to those of the next row
};

// Rows `first` .. `first + count - 1` of the job, on the columns from `begin` to `end`.
template <class T>
void stencil_panel(const StencilJob<T>& job, Index first, Index count, Index begin, Index end) {
  constexpr Index lanes = kLanes<T>;
  const AxisStencil<T>& inner = job.axes[2];
  const Index width = job.width, imag = job.in.imag, centre_imag = width + 2 * kMaxRadius;
  const Index reach = padded(inner.radius, lanes);
  const Index low = begin > reach ? begin - reach : 0, high = smaller(end + reach, width);
  const bool has_taps = job.axes[0].tap_count + job.axes[1].tap_count + inner.tap_count > 0;
  // Each row is copied a turn before its use: a load that straddles two recent stores would stall.
  const auto copy_of = [&](Index r) { return job.scratch + r % 2 * 2 * centre_imag + kMaxRadius; };
  const auto copy = [&](Index r) {
    const T* in = job.in.data + r * job.in.stride;
    T* to = copy_of(r);
    for (Index k = low; k < high; k += lanes) store(to + k, centre_imag, load(in + k, imag));
    wrap_row(inner, in, imag, to, centre_imag);
  };
  NearRows<T> near(job, first, count);
  RowJob<T> row;
  copy(first);
  for (Index r = first; r < first + count; ++r) {
    if (r + 1 < first + count) copy(r + 1);
    const Index position[2] = {job.i + (job.along_j ? 0 : r), job.j + (job.along_j ? r : 0)};
    row.diagonal = {0, 0};
    for (int a = 0; a < 2; ++a) {
      const AxisStencil<T>& axis = job.axes[a];
      const Index at = position[a];
      const T* const* rows = a == job.along_j ? near.following + (r - first) : near.across;
      row.outer[a] = {rows + kMaxRadius,
                      axis.weights,
                      axis.radius,
                      {axis.scale[at], axis.scale[axis.pitch + at]}};
      row.diagonal.re += axis.diagonal[at];
      row.diagonal.im += axis.diagonal[axis.pitch + at];
    }
    row.in = job.in.data + r * job.in.stride;
    row.centre = copy_of(r);
    row.medium = job.medium.data + r * job.medium.stride;
    row.subtract = job.subtract.data ? job.subtract.data + r * job.subtract.stride : nullptr;
    row.out = job.out.data + r * job.out.stride;
    in_blocks<T>(begin, end,
                 [&](auto block, Index k) { stencil_block<T, block.count>(job, row, k); });
    if (inner.bands[0].entries) {
      apply_banded<T>(inner.bands[0], begin, end, row.centre - inner.radius, centre_imag, nullptr,
                      row.out, job.out.imag);
    }
    if (has_taps) add_taps(job, position, begin, end, row.in, row.out);
    const Index radius = job.along_j ? job.axes[0].radius : -1;
    for (Index j = kMaxRadius - radius; j <= kMaxRadius + radius; ++j) {
      near.across[j] = displaced(near.across[j], near.steps[j]);
    }
  }
}

template <class T>
void stencil(const StencilJob<T>& job) {
  const Index vectors = (job.end - job.begin) / kLanes<T>;
  constexpr Index most = kPanelBytes / sizeof(Vector<T>), group = NearRows<T>::kGroup;
  // A panel and a half is still better done at once.
  const Index step = kLanes<T> * (2 * vectors <= 3 * most ? vectors : most);
  for (Index first = 0; first < job.count; first += group) {
    for (Index k = job.begin; k < job.end; k += step) {
      stencil_panel(job, first, smaller(group, job.count - first), k, smaller(k + step, job.end));
    }
  }
}

}  // namespace
}  // namespace oftwave
