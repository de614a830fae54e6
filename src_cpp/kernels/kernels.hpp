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

// What row i of a shared system adds on a periodic axis; see cyclic.hpp. `lead` weighs its
// eliminated right-hand side in x(0). After the last row come the final `behind` and `ahead`.
template <class T>
struct Border {
  Pair<T> spike, lead;
};

// Row i of M and K in a system that depends on the medium; see Line.
template <class T>
struct Band {
  T blend_lower, blend_upper;
  Pair<T> lower, diagonal, upper;
  T share;  // of the diagonal that belongs to the side before
};

// The system solved along every line of one axis. With `pivots` it is shared. With `bands` it is
//   (coupling m + K) x = u                   where `blended` is false,
//   (M (s + coupling (s - m)) + K) x = M u   where it is true,
//   and the same with M s u on the right     where `weighted` is true as well.
// The scale s is m, with its real part raised to `floor` if that is positive. With a `reflection`
// it is real, and also at least that many times -Re m and |Im m|. A blended system weighs the
// entries of K by b where there is one, has a `coupling` only with a `reflection`, and may be
// `cyclic`: then x and u continue as x(i + size) = phase x(i).
template <class T>
struct Line {
  Index size;
  Index kept;  // values of `work` a point: 2 with pivots, 4 with bands, 6 if those are cyclic
  const Pivot<T>* pivots;
  const Band<T>* bands;
  Pair<T> coupling;
  bool blended, weighted, cyclic;
  T floor, reflection;
  Pair<T> phase, inverse_phase;
  const Border<T>* borders;  // with `pivots`, if cyclic
};

// The coefficients along some lines. b is 1 / density, whose rows r + lead and r + lead + 1 lie
// half a cell before and after row r of m; its data are null where the density is constant.
template <class T>
struct LineMedium {
  Rows<const T> m, b;
  Index lead;
};

template <class T>
struct Neighbours {  // the rows on either side of one
  const T *before, *after;
};

constexpr Index kCarried = 6;  // values that a cyclic line takes from each row to the next

// Rows first .. first + count - 1 of `width` adjacent lines; all Rows start at row `first`.
// For each row and then each vector of lines, `work` holds the eliminated right-hand side, the
// upper factor of a system with bands, and its spike if that is cyclic. Row -1 stands for the rows
// before, and is zero at a line's start. `next` holds one x for each vector, zero at an open end.
template <class T>
struct Segment {
  Index first, count, width;
  T *work, *next;
  T* carry;  // kCarried times `width` values, if the line is cyclic
  // The input and m on either side: across the seam of a cyclic line, without the phase; and where
  // the line ends or is cut off, a zero input and any finite m.
  Neighbours<T> in, m;
  Index ahead;  // rows between a prefetch and its use
};

// Where a back substitution puts x: store = x, and sum = weight x or sum += weight x.
// One of the targets may be null.
template <class T>
struct Sink {
  Rows<T> store, sum;
  Pair<T> weight;
  bool overwrite;
};

constexpr Index kChunk = 16;  // columns that a solve along rows transposes at a time

// Solves along `count` rows, on their columns from `begin` to `end` alone. All Rows start at column
// `begin`, which starts a vector; `out` may be `in`. With n the count rounded up to whole vectors,
// `scratch` holds n (6 (end - begin) + kRowsScratch) values.
template <class T>
struct RowsJob {
  Index count, begin, end;
  Rows<const T> in;
  LineMedium<T> medium;
  Rows<T> out;
  T* scratch;
};

constexpr Index kRowsScratch = 5 * (kChunk + 3) + 8 + kCarried;

template <class T>
struct Tap {  // a matrix entry outside the regular stencil
  Index row, column;
  Pair<T> value;
};

// A matrix whose row i weighs the values i .. i + terms - 1. For each vector of rows, `entries`
// holds each term's real parts and then its imaginary parts.
template <class T>
struct Banded {
  const T* entries;
  Index rows, terms;
};

// One axis' part of A: (diagonal(i) u(i) + scale(i) sum_j weights(j-1) (u(i-j) + u(i+j))) plus the
// taps. `diagonal` and `scale` are padded rows whose imaginary parts lie `pitch` elements on. An
// absent axis has radius 0. Values outside the axis count as zero, unless it is periodic: then
// u(row) = value u(column) for each of `wraps`, of which the first half lie before the axis.
// On the last axis, bands[0] from u(-radius) on may take the place of the scaled sum.
template <class T>
struct AxisStencil {
  Index size, pitch;
  int radius;
  const T *weights, *diagonal, *scale;
  const Tap<T>* taps;
  Index tap_count;
  const Tap<T>* wraps;
  Index wrap_count;
  Banded<T> bands[2];
};

// Of the real parts of a panel: the columns that go through all rows before the next ones do, so
// that the rows under the stencil stay in the first level of cache.
constexpr Index kPanelBytes = 512;

// `count` rows from (i, j), counted along j in 3D and along i otherwise; i is a global index.
// All Rows start at that row's first node. The whole vectors from `begin` to `end` of its `width`
// are needed.
template <class T>
struct StencilJob {
  const AxisStencil<T>* axes;  // three of them
  Index i, j, count, width, begin, end;
  bool along_j;
  Index plane_stride;
  Rows<const T> in, medium, subtract;  // `subtract` may be null, or the same as `out`
  Rows<T> out;
  const T* zeros;  // a row of zeros, as long as a row of `in` with its imaginary parts
  T* scratch;      // starts as 4 (width + 2 kMaxRadius) zeros
  // For a periodic outer axis, the planes or rows of its `wraps`, laid out like those of `in`.
  const T* beyond[2];
};

// One axis' part of A where the density varies:
//   scale(i) sum_r weights(r) (F(i + 1 + r) - F(i - r)) + diagonal(i) (b(i) + b(i + 1)) / 2 u(i),
//   F(h) = b(h) sum_r weights(r) (u(h + r) - u(h - 1 - r)),      r = 0 .. radius - 1,
// where h stands for the point half a cell before node h. The taps are weighed by b at the nearer
// end. Beyond the axis, u(i) is signs[g] u(images[g]) with g = i + 2 radius - 1 before it and
// g = i - size + 2 radius - 1 after it, unless the axis is periodic. On the last axis, bands[0] and
// bands[1] may take the place of the inner and of the scaled outer sum, from the same first values.
template <class T>
struct FluxAxis {
  AxisStencil<T> stencil;
  const Index* images;
  const T* signs;
};

// The fluxes along one of the two outer axes, of which the last 2 radius are kept in a ring.
template <class T>
struct FluxRing {
  Rows<const T> b;  // its data are b(h) for the job's first row h, and follow the job's rows
  Index b_step;     // from b(h) to b(h + 1)
  T* rows;          // 2 radius slots, `step` apart, each with 2 width values
  Index step;
  bool is_filled;  // with what the row before the job's first one needed
};

// A StencilJob for FluxAxis. Its `medium` is m / density, and its `scratch` starts as
// 4 (width + kFluxMargin) zeros.
template <class T>
struct FluxJob {
  StencilJob<T> rows;
  const FluxAxis<T>* axes;
  FluxRing<T> outer[2];
  Rows<const T> inner_b;  // from b(1 - radius) on
};

constexpr Index kFluxMargin = 4 * kMaxRadius;  // around a row of u or F in a FluxJob's scratch

template <class T>
struct Term {
  Pair<T> weight;
  Rows<const T> rows;
};

// For each of `lines`: out(i) = sum_j roots[j f mod size] in(gather[j]), where in(-1) is 0 and
// roots[j] = exp(-2 pi i j / size). `size` is the product of `radices` among 2, 3, 4, 5 and 7. In
// those, f has the digits of pick[i] in reverse order, and the first radix counts the units of f.
// Real and imaginary parts alternate, without alignment. Lines that `are_rows` are contiguous and a
// stride apart; others lie side by side, with their values a stride apart. `out` may be `in`, with
// the same stride. Each scratch holds two vectors for each value of the longest of the three sizes.
template <class T>
struct FourierJob {
  Index size, in_size, out_size, lines;
  const Index *gather, *pick;
  const int* radices;
  const Pair<T>* roots;
  bool are_rows;
  const T* in;
  T* out;
  Index in_stride, out_stride;
  T* scratch[2];
};

template <class T>
struct Kernels {
  Index lanes;

  // Forward elimination.
  void (*eliminate)(const Line<T>&, const Segment<T>&, Rows<const T> in, const LineMedium<T>&);

  // Back substitution, from the segment's `next` x, which then becomes that of its first row.
  void (*substitute)(const Line<T>&, const Segment<T>&, const Sink<T>&);

  void (*solve_rows)(const Line<T>&, const RowsJob<T>&);

  // out = A in - subtract.
  void (*stencil)(const StencilJob<T>&);
  void (*flux_stencil)(const FluxJob<T>&);

  // out = the sum of one to three terms, any of which may be `out`.
  void (*combine)(Rows<T> out, const Term<T>* terms, int term_count, Index count, Index width);

  // The sum of conj(a) b.
  Pair<double> (*dot)(Rows<const T> a, Rows<const T> b, Index count, Index width);

  void (*fourier)(const FourierJob<T>&);

  // Adds the sum of |a|^2 over each vector of columns to its entry of `sums`. Returns their total.
  double (*add_squares)(Rows<const T> a, Index count, Index width, double* sums);
};

struct DenseKernels;
struct ModalKernelSet;

struct KernelSet {
  Kernels<float> single_precision;
  Kernels<double> double_precision;
  const DenseKernels* dense;
  const ModalKernelSet* modal;
};

}  // namespace oftwave
