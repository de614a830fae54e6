// The interface of the SIMD kernels. Plain data only: this header is compiled once per
// instruction set, so it must not give the linker any function to merge.
#pragma once

#include <cstddef>

namespace oftwave {

using Index = std::ptrdiff_t;

constexpr int kMaxRadius = 16;

template <class T>
struct Pair {  // a complex number
  T re, im;
};

// Equally spaced rows of values. Row i has its real parts at data + i * stride and its imaginary
// parts `imag` elements further on; imag == 0 marks real values. Rows are aligned to the vector
// width and padded to a multiple of it: fields with zeros, media with ones.
template <class T>
struct Rows {
  T* data;
  Index stride, imag;
};

// Row i of a tridiagonal system T x = M u whose LU factors all lines share.
template <class T>
struct Pivot {
  T blend_lower, blend_upper;  // off-diagonals of M, whose diagonal is 1
  Pair<T> lower;               // T(i, i-1) / pivot(i-1)
  Pair<T> inverse;             // gain / pivot(i)
  Pair<T> upper;               // T(i, i+1) / pivot(i)
};

// Row i of M and K in a system that depends on the medium; see Line.
template <class T>
struct Band {
  T blend_lower, blend_upper;
  Pair<T> lower, diagonal, upper;
};

// The system solved along every line of one axis. With `pivots` it is shared. With `bands` it is
//   (coupling m + K) x = u     where `blended` is false,
//   (M m + K) x = M u          where it is true,
//   (M m + K) x = M m u        where `weighted` is true as well.
template <class T>
struct Line {
  Index size;
  const Pivot<T>* pivots;
  const Band<T>* bands;
  Pair<T> coupling;
  bool blended, weighted;
};

// Rows first .. first + count - 1 of `width` adjacent lines; all Rows start at row `first`.
// `work` holds the eliminated right-hand side, and behind it the upper factor of a system with
// bands: 2 or 4 times `width` values a row.
template <class T>
struct Segment {
  Index first, count, width;
  Rows<T> work;
};

// Where a back substitution puts x: store = x, and sum = weight x or sum += weight x.
// Either target may be null.
template <class T>
struct Sink {
  Rows<T> store, sum;
  Pair<T> weight;
  bool overwrite;
};

template <class T>
struct Tap {  // a matrix entry outside the regular stencil
  Index row, column;
  Pair<T> value;
};

// One axis' part of A: (diagonal(i) u(i) + scale(i) sum_j weights(j-1) (u(i-j) + u(i+j))) plus the
// taps. Values outside the axis count as zero. `diagonal` and `scale`
// are padded rows whose imaginary parts lie `pitch` elements on. An absent axis has radius 0.
template <class T>
struct AxisStencil {
  Index size, pitch;
  int radius;
  const T *weights, *diagonal, *scale;
  const Tap<T>* taps;
  Index tap_count;
};

// `count` rows from (i, j), counted along j in 3D and along i otherwise; i is a global index.
// All Rows start at that row.
template <class T>
struct StencilJob {
  const AxisStencil<T>* axes;  // three of them
  Index i, j, count, width;
  bool along_j;
  Index plane_stride;
  Rows<const T> in, medium, subtract;  // `subtract` may be null, or the same as `out`
  Rows<T> out;
  const T* zeros;  // a row of zeros, as long as a row of `in` with its imaginary parts
  T* scratch;      // 2 * width + 4 * kMaxRadius values
};

template <class T>
struct Term {
  Pair<T> weight;
  Rows<const T> rows;
};

template <class T>
struct Kernels {
  Index lanes;

  // Forward elimination. Row -1 of `work` is read unless the segment starts the line.
  void (*eliminate)(const Line<T>&, const Segment<T>&, Rows<const T> in, Rows<const T> medium);

  // Back substitution. Row `count` of `work` holds the next x unless the segment ends the line.
  // Without a `store`, x replaces the right-hand side in `work`.
  void (*substitute)(const Line<T>&, const Segment<T>&, const Sink<T>&);

  // A whole solve along each of `count` rows; `out` may be `in`. With n the count rounded up to
  // whole vectors, `scratch` holds 8 * n * (padded row length) values.
  void (*solve_rows)(const Line<T>&, Index count, Rows<const T> in, Rows<const T> medium,
                     Rows<T> out, T* scratch);

  // out = A in - subtract. Returns the squared norm of out.
  double (*stencil)(const StencilJob<T>&);

  // out = the sum of one to three terms, any of which may be `out`.
  void (*combine)(Rows<T> out, const Term<T>* terms, int term_count, Index count, Index width);

  // The sum of conj(a) b.
  Pair<double> (*dot)(Rows<const T> a, Rows<const T> b, Index count, Index width);
};

struct KernelSet {
  Kernels<float> single_precision;
  Kernels<double> double_precision;
};

}  // namespace oftwave
