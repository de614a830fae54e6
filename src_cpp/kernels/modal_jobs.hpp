// The interface of the SIMD kernels that the one-way sweep uses. Plain data only, as in
// kernels.hpp. Widths are in whole vectors.
#pragma once

#include "kernels/kernels.hpp"

namespace oftwave {

// out = left right, of `rows` by `width` entries, summed over `depth`.
template <class T>
struct MatrixProduct {
  Rows<T> out;
  Rows<const T> left, right;
  Index rows, depth, width;
};

// Turns the arriving wave u, in place, into the source f = g - (m - background) v that it excites,
// where v = damping u + self f.
template <class T>
struct Excitation {
  Rows<T> wave;
  Rows<const T> g, m;
  Index rows, width;
  Pair<T> background, damping, self;
};

// For each mode: carried = turn carried + gain source, and arriving = carried + lag source.
template <class T>
struct Propagation {
  Rows<T> carried, arriving;
  Rows<const T> source, turn, gain, lag;
  Index rows, width;
};

// For each mode in one row of `shifts`, solves along the `count` rows of `lines`, in place:
//   (diagonal(n) + shift) x(n) + scale(n) sum of weights(j - 1) (x(n - j) + x(n + j)) = f(n),
// with j from 1 to `radius`. `scratch` holds 2 * count * (radius + 2) vectors.
template <class T>
struct BandedLines {
  Rows<T> lines;
  Rows<const T> shifts;
  Index count, width;
  int radius;
  const T* weights;
  const Pair<T>*diagonal, *inverse_scale;
  T* scratch;
};

template <class T>
struct ModalKernels {
  void (*multiply)(const MatrixProduct<T>&);
  void (*excite)(const Excitation<T>&);
  void (*propagate)(const Propagation<T>&);
  void (*solve_lines)(const BandedLines<T>&);

  // Replaces `count` values of a and b by their sums and differences.
  void (*butterfly)(T* a, T* b, Index count);

  // From and to values that lie `step` apart: to = from, and to += factor from.
  void (*gather)(T* to, const T* from, Index step, Index count);
  void (*scatter)(T* to, Index step, const T* from, Index count, T factor);
};

struct ModalKernelSet {
  ModalKernels<float> single_precision;
  ModalKernels<double> double_precision;
};

}  // namespace oftwave
