// Discrete Fourier transforms of many lines, one in each SIMD lane, in place by decimation in
// frequency. A line is padded, mirrored and cut as it enters and leaves the cache; see FourierJob.
#pragma once

#include "kernels/transpose.hpp"

namespace oftwave {
namespace {

// A value of each line: a vector of real parts, and then one of imaginary parts.
template <class T>
constexpr Index kSlot = 2 * kLanes<T>;

template <class T>
OFTWAVE_INLINE Complex<T> times_i(Complex<T> a) {
  return {-a.im, a.re};
}

// The transform of a[0 .. R - 1] in place, where root[j] = exp(-2 pi i j / R).
template <int R, class T>
OFTWAVE_INLINE void butterfly(Complex<T>* a, const Pair<T>* root) {
  if constexpr (R == 2) {
    const Complex<T> sum = a[0] + a[1];
    a[1] = a[0] - a[1], a[0] = sum;
  } else if constexpr (R == 4) {
    const Complex<T> even = a[0] + a[2], odd = a[1] + a[3];
    const Complex<T> level = a[0] - a[2], turned = times_i(a[1] - a[3]);
    a[0] = even + odd, a[1] = level - turned, a[2] = even - odd, a[3] = level + turned;
  } else {
    Complex<T> sums[R / 2], differences[R / 2];
    const Complex<T> first = a[0];
    for (int j = 0; j < R / 2; ++j) {
      sums[j] = a[1 + j] + a[R - 1 - j], differences[j] = a[1 + j] - a[R - 1 - j];
      a[0] = a[0] + sums[j];
    }
#pragma GCC unroll 4
    for (int k = 1; k <= R / 2; ++k) {
      Complex<T> cosines = first, sines{};
#pragma GCC unroll 4
      for (int j = 0; j < R / 2; ++j) {
        const Pair<T> w = root[(j + 1) * k % R];
        cosines = add_product<T>(cosines, sums[j], splat(w.re));
        sines = add_product<T>(sines, differences[j], splat(w.im));
      }
      a[k] = cosines + times_i(sines), a[R - k] = cosines - times_i(sines);
    }
  }
}

// Splits each of `count` transforms, which follow one another in x, into R shorter ones.
template <int R, class T>
void fourier_pass(const FourierJob<T>& job, Index count, Index length, T* x) {
  const Index apart = length * kSlot<T>;
  Pair<T> root[R];
  for (int j = 0; j < R; ++j) root[j] = job.roots[j * length * count];
  for (Index block = 0; block < count; ++block, x += R * apart) {
    for (Index p = 0; p < length; ++p) {
      Complex<T> a[R];
      T* const at = x + p * kSlot<T>;
#pragma GCC unroll 8
      for (int j = 0; j < R; ++j) a[j] = load(at + j * apart, kLanes<T>);
      butterfly<R>(a, root);
#pragma GCC unroll 8
      for (int k = 0; k < R; ++k) {
        store(at + k * apart, kLanes<T>, k && p ? a[k] * splat(job.roots[p * k * count]) : a[k]);
      }
    }
  }
}

template <class T>
void fourier_passes(const FourierJob<T>& job, T* x) {
  const int* radix = job.radices;
  for (Index count = 1, length = job.size; length > 1; count *= *radix++) {
    if (*radix == 2) fourier_pass<2>(job, count, length /= 2, x);
    if (*radix == 3) fourier_pass<3>(job, count, length /= 3, x);
    if (*radix == 4) fourier_pass<4>(job, count, length /= 4, x);
    if (*radix == 5) fourier_pass<5>(job, count, length /= 5, x);
    if (*radix == 7) fourier_pass<7>(job, count, length /= 7, x);
  }
}

template <class T>
OFTWAVE_INLINE Complex<T> zipped(Complex<T> a) {
  constexpr auto lanes = std::make_index_sequence<kLanes<T>>{};
  return {zip<T, 0>(a.re, a.im, lanes), zip<T, 1>(a.re, a.im, lanes)};
}

// Up to a vector of lines that lie side by side. The lanes take them in an order of their own.
template <class T>
void fourier_columns(const FourierJob<T>& job, const T* in, T* out, Index lines, T* x) {
  T part[kSlot<T>] = {};
  const bool is_whole = lines == kLanes<T>;
  for (Index j = 0; j < job.size; ++j) {
    Complex<T> value{};
    if (job.gather[j] >= 0) {
      const T* from = in + job.gather[j] * job.in_stride;
      if (!is_whole) __builtin_memcpy(part, from, 2 * lines * sizeof(T));
      value = zipped(load(is_whole ? from : part, kLanes<T>));
      if constexpr (kPiece<T> == 4) value = zipped(value);
    }
    store(x + j * kSlot<T>, kLanes<T>, value);
  }
  fourier_passes(job, x);
  for (Index i = 0; i < job.out_size; ++i, out += job.out_stride) {
    const Complex<T> value = load(x + job.pick[i] * kSlot<T>, kLanes<T>);
    store(is_whole ? out : part, kLanes<T>, zipped(value));
    if (!is_whole) __builtin_memcpy(out, part, 2 * lines * sizeof(T));
  }
}

// to[i] = from[order[i]], or zero where that is negative.
template <class T>
void reorder(const T* from, const Index* order, Index count, T* to) {
  for (Index i = 0; i < count; ++i, to += kSlot<T>) {
    store(to, kLanes<T>, order[i] < 0 ? Complex<T>{} : load(from + order[i] * kSlot<T>, kLanes<T>));
  }
}

// Up to a vector of lines that are contiguous.
template <class T>
void fourier_rows(const FourierJob<T>& job, const T* in, T* out, Index lines, T* x, T* y) {
  Index whole = 2 * job.in_size < kLanes<T> ? 0 : 2 * job.in_size;
  rows_to_lanes(in, job.in_stride, lines, whole, y, kLanes<T>);
  for (Index k = whole; k < 2 * job.in_size; ++k) {
    for (Index r = 0; r < kLanes<T>; ++r) {
      y[k * kLanes<T> + r] = in[smaller(r, lines - 1) * job.in_stride + k];
    }
  }
  reorder(y, job.gather, job.size, x);
  fourier_passes(job, x);
  reorder(x, job.pick, job.out_size, y);
  whole = 2 * job.out_size < kLanes<T> ? 0 : 2 * job.out_size;
  lanes_to_rows(y, kLanes<T>, lines, whole, out, job.out_stride);
  for (Index k = whole; k < 2 * job.out_size; ++k) {
    for (Index r = 0; r < lines; ++r) out[r * job.out_stride + k] = y[k * kLanes<T> + r];
  }
}

template <class T>
void fourier(const FourierJob<T>& job) {
  T *x = job.scratch[0], *y = job.scratch[1];
  for (Index first = 0; first < job.lines; first += kLanes<T>) {
    const Index lines = smaller(kLanes<T>, job.lines - first);
    if (job.are_rows) {
      fourier_rows(job, job.in + first * job.in_stride, job.out + first * job.out_stride, lines, x,
                   y);
    } else {
      fourier_columns(job, job.in + 2 * first, job.out + 2 * first, lines, x);
    }
  }
}

}  // namespace
}  // namespace oftwave
