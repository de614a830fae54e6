// The kernels that modal_jobs.hpp describes.
#pragma once

#include "kernels/modal_jobs.hpp"
#include "kernels/simd.hpp"

namespace oftwave {
namespace {
namespace modal {

template <class T>
OFTWAVE_INLINE Complex<T> read(Rows<const T> rows, Index i, Index k) {
  return load(rows.data + i * rows.stride + k, rows.imag);
}

template <class T>
OFTWAVE_INLINE Complex<T> read(Rows<T> rows, Index i, Index k) {
  return load(rows.data + i * rows.stride + k, rows.imag);
}

template <class T>
OFTWAVE_INLINE void write(Rows<T> rows, Index i, Index k, Complex<T> value) {
  store(rows.data + i * rows.stride + k, rows.imag, value);
}

// Up to `Height` rows by `Width` vectors of a product, whose sums stay in registers.
template <class T, int Height, int Width>
void multiply_tile(const MatrixProduct<T>& job, Index first, Index column) {
  if constexpr (Height > 1) {
    if (first + Height > job.rows) return multiply_tile<T, Height - 1, Width>(job, first, column);
  }
  if constexpr (Width > 1) {
    if (column + Width * kLanes<T> > job.width) {
      return multiply_tile<T, Height, Width - 1>(job, first, column);
    }
  }
  Complex<T> sums[Height][Width] = {};
  const Rows<const T> left = job.left, right = job.right;
  const T* entry = left.data + first * left.stride;
  for (Index k = 0, depth = job.depth; k < depth; ++k, ++entry) {
    Complex<T> values[Width];
#pragma GCC unroll 6
    for (int j = 0; j < Width; ++j) values[j] = read(right, k, column + j * kLanes<T>);
#pragma GCC unroll 6
    for (int i = 0; i < Height; ++i) {
      const Pair<T> factor{entry[i * left.stride], entry[i * left.stride + left.imag]};
#pragma GCC unroll 6
      for (int j = 0; j < Width; ++j) {
        sums[i][j] = add_product(sums[i][j], splat(factor), values[j]);
      }
    }
  }
  const Rows<T> out = job.out;
#pragma GCC unroll 6
  for (int i = 0; i < Height; ++i) {
#pragma GCC unroll 6
    for (int j = 0; j < Width; ++j) write(out, first + i, column + j * kLanes<T>, sums[i][j]);
  }
}

template <class T, int Height, int Width>
void multiply_in_tiles(const MatrixProduct<T>& job) {
  for (Index column = 0; column < job.width; column += Width * kLanes<T>) {
    for (Index first = 0; first < job.rows; first += Height) {
      multiply_tile<T, Height, Width>(job, first, column);
    }
  }
}

// A tile's sums and operands fill the 32 registers of AVX-512, or the 16 of the others.
template <class T>
void multiply(const MatrixProduct<T>& job) {
  constexpr bool is_wide = OFTWAVE_VECTOR_BYTES == 64;
  if (job.rows == 1) return multiply_in_tiles<T, 1, 3>(job);
  multiply_in_tiles<T, is_wide ? 4 : 6, is_wide ? 3 : 1>(job);
}

template <class T>
void excite(const Excitation<T>& job) {
  const Complex<T> background = splat(job.background), damping = splat(job.damping);
  const Complex<T> self = splat(job.self), one = splat(Pair<T>{1, 0});
  for (Index i = 0; i < job.rows; ++i) {
    for (Index k = 0; k < job.width; k += kLanes<T>) {
      const Complex<T> contrast = read(job.m, i, k) - background;
      const Complex<T> driven =
          subtract_product(read(job.g, i, k), contrast * damping, read(job.wave, i, k));
      write(job.wave, i, k, driven * reciprocal(add_product(one, self, contrast)));
    }
  }
}

template <class T>
void propagate(const Propagation<T>& job) {
  for (Index i = 0; i < job.rows; ++i) {
    for (Index k = 0; k < job.width; k += kLanes<T>) {
      const Complex<T> source = read(job.source, i, k);
      const Complex<T> carried =
          add_product(read(job.turn, i, k) * read(job.carried, i, k), read(job.gain, i, k), source);
      write(job.carried, i, k, carried);
      write(job.arriving, i, k, add_product(carried, read(job.lag, i, k), source));
    }
  }
}

// Divided by its scale, a row belongs to a symmetric matrix, which is factorised as L D L^T. The
// absorbing layer that a line starts in keeps the pivots from zero.
template <class T>
void solve_lines(const BandedLines<T>& job) {
  const Index radius = job.radius, pitch = radius + 2;
  // Each row keeps 1 / D, then L at each distance, then the eliminated right-hand side.
  Complex<T>* const kept = reinterpret_cast<Complex<T>*>(job.scratch);
  for (Index k = 0; k < job.width; k += kLanes<T>) {
    const Complex<T> shift = read(job.shifts, 0, k);
    for (Index n = 0; n < job.count; ++n) {
      prefetch(job.lines.data, (n + 8) * job.lines.stride + k);
      prefetch(job.lines.data, (n + 8) * job.lines.stride + k + job.lines.imag);
      const Complex<T> inverse_scale = splat(job.inverse_scale[n]);
      Complex<T> pivot = (splat(job.diagonal[n]) + shift) * inverse_scale;
      Complex<T> right = read(job.lines, n, k) * inverse_scale, products[kMaxRadius + 1];
      Complex<T>* row = kept + n * pitch;
      const Index reach = smaller(radius, n);
      for (Index j = reach; j > 0; --j) {
        const Complex<T>* earlier = row - j * pitch;
        Complex<T> product{splat(job.weights[j - 1]), {}};
        for (Index i = reach; i > j; --i) {
          product = subtract_product(product, products[i], earlier[i - j]);
        }
        products[j] = product;
        const Complex<T> lower = row[j] = product * earlier[0];
        pivot = subtract_product(pivot, product, lower);
        right = subtract_product(right, lower, earlier[radius + 1]);
      }
      row[0] = reciprocal(pivot);
      row[radius + 1] = right;
    }
    for (Index n = job.count - 1; n >= 0; --n) {
      Complex<T>* row = kept + n * pitch;
      Complex<T> x = row[radius + 1] * row[0];
      for (Index j = smaller(radius, job.count - 1 - n); j > 0; --j) {
        x = subtract_product(x, row[j * pitch + j], row[j * pitch + radius + 1]);
      }
      write(job.lines, n, k, row[radius + 1] = x);
    }
  }
}

template <class T>
void butterfly(T* a, T* b, Index count) {
  for (Index k = 0; k < count; k += kLanes<T>) {
    const Vector<T> first = load(a + k), second = load(b + k);
    store(a + k, first + second);
    store(b + k, first - second);
  }
}

// Steps of 1 and -1 have loops of their own, which the compiler turns into vectors.
template <class Visit>
OFTWAVE_INLINE void for_each_step(Index step, Index count, Visit visit) {
  if (step == 1) {
    for (Index k = 0; k < count; ++k) visit(k, k);
  } else if (step == -1) {
    for (Index k = 0; k < count; ++k) visit(k, -k);
  } else {
    for (Index k = 0; k < count; ++k) visit(k, k * step);
  }
}

template <class T>
void gather(T* __restrict to, const T* __restrict from, Index step, Index count) {
  for_each_step(step, count, [=](Index k, Index at) { to[k] = from[at]; });
}

template <class T>
void scatter(T* __restrict to, Index step, const T* __restrict from, Index count, T factor) {
  for_each_step(step, count, [=](Index k, Index at) { to[at] += factor * from[k]; });
}

template <class T>
constexpr ModalKernels<T> kTable{multiply<T>,  excite<T>, propagate<T>, solve_lines<T>,
                                 butterfly<T>, gather<T>, scatter<T>};

}  // namespace modal

constexpr ModalKernelSet kModalTable{modal::kTable<float>, modal::kTable<double>};

}  // namespace
}  // namespace oftwave
