// Real and complex vectors of OFTWAVE_VECTOR_BYTES bytes. Everything has internal linkage, so
// that no instruction set's code can stand in for another's at link time.
#pragma once

#include <utility>  // index_sequence alone, which generates no code

#include "kernels/kernels.hpp"

#define OFTWAVE_INLINE inline __attribute__((always_inline))

namespace oftwave {
namespace {

template <class T>
struct Simd {};

template <>
struct Simd<float> {
  typedef float Vector __attribute__((vector_size(OFTWAVE_VECTOR_BYTES)));
  typedef float Unaligned __attribute__((vector_size(OFTWAVE_VECTOR_BYTES), aligned(4)));
};

template <>
struct Simd<double> {
  typedef double Vector __attribute__((vector_size(OFTWAVE_VECTOR_BYTES)));
  typedef double Unaligned __attribute__((vector_size(OFTWAVE_VECTOR_BYTES), aligned(8)));
};

template <class T>
using Vector = typename Simd<T>::Vector;

template <class T>
constexpr Index kLanes = OFTWAVE_VECTOR_BYTES / sizeof(T);

template <class T>
OFTWAVE_INLINE Vector<T> load(const T* at) {
  return *reinterpret_cast<const typename Simd<T>::Unaligned*>(at);
}

template <class T>
OFTWAVE_INLINE void store(T* at, Vector<T> value) {
  *reinterpret_cast<typename Simd<T>::Unaligned*>(at) = value;
}

template <class T>
OFTWAVE_INLINE Vector<T> splat(T value) {
  return value - Vector<T>{};
}

template <class T>
OFTWAVE_INLINE double total(Vector<T> value) {
  typedef T Piece __attribute__((vector_size(16)));
  Piece pieces[sizeof(value) / 16];
  __builtin_memcpy(pieces, &value, sizeof(value));
  Piece sum{};
  for (const Piece& piece : pieces) sum += piece;
  if constexpr (sizeof(T) == 4) return (sum[0] + sum[2]) + (sum[1] + sum[3]);
  return sum[0] + sum[1];
}

template <class T>
OFTWAVE_INLINE Vector<T> larger(Vector<T> a, Vector<T> b) {
  return a > b ? a : b;
}

template <class T>
struct Complex {
  Vector<T> re, im;
};

template <class T>
OFTWAVE_INLINE Complex<T> load(const T* at, Index imag) {
  return {load(at), load(at + imag)};
}

template <class T>
OFTWAVE_INLINE void store(T* at, Index imag, Complex<T> value) {
  store(at, value.re);
  store(at + imag, value.im);
}

template <class T>
OFTWAVE_INLINE Complex<T> splat(Pair<T> value) {
  return {splat(value.re), splat(value.im)};
}

template <class T>
OFTWAVE_INLINE Complex<T> operator+(Complex<T> a, Complex<T> b) {
  return {a.re + b.re, a.im + b.im};
}

template <class T>
OFTWAVE_INLINE Complex<T> operator+(Complex<T> a, Vector<T> b) {
  return {a.re + b, a.im};
}

template <class T>
OFTWAVE_INLINE Complex<T> operator-(Complex<T> a, Complex<T> b) {
  return {a.re - b.re, a.im - b.im};
}

// Products start from zero, at no cost. That leaves the compiler one way only to fuse them with the
// sums around them, so a value is rounded alike wherever its kernel has been unrolled.
template <class T>
OFTWAVE_INLINE Complex<T> operator*(Complex<T> a, Complex<T> b) {
  return {T(0) + a.re * b.re - a.im * b.im, T(0) + a.re * b.im + a.im * b.re};
}

template <class T>
OFTWAVE_INLINE Complex<T> operator*(Complex<T> a, Vector<T> b) {
  return {T(0) + a.re * b, T(0) + a.im * b};
}

// sum + a b and sum - a b, ordered so that each product contracts to one fused multiply-add.
template <class T>
OFTWAVE_INLINE Complex<T> add_product(Complex<T> sum, Complex<T> a, Complex<T> b) {
  return {sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}

template <class T>
OFTWAVE_INLINE Complex<T> add_product(Complex<T> sum, Complex<T> a, Vector<T> b) {
  return {sum.re + a.re * b, sum.im + a.im * b};
}

template <class T>
OFTWAVE_INLINE Complex<T> subtract_product(Complex<T> sum, Complex<T> a, Complex<T> b) {
  return {sum.re - a.re * b.re + a.im * b.im, sum.im - a.re * b.im - a.im * b.re};
}

template <class T>
OFTWAVE_INLINE Complex<T> reciprocal(Complex<T> a) {
  const Vector<T> scale = T(1) / (a.re * a.re + a.im * a.im);
  return {a.re * scale, -a.im * scale};
}

// A medium's values: a Vector where it is real, a Complex where it is lossy.
template <bool Lossy, class T>
OFTWAVE_INLINE auto load_medium(const T* at, Index imag) {
  if constexpr (Lossy) {
    return load(at, imag);
  } else {
    return load(at);
  }
}

// at + offset in integer arithmetic, since an address to prefetch may lie outside the array.
template <class T>
OFTWAVE_INLINE const T* displaced(const T* at, Index offset) {
  return reinterpret_cast<const T*>(reinterpret_cast<Index>(at) + offset * Index{sizeof(T)});
}

// Keeps a pointer in a register of its own. Intel's cores take an instruction as two if its address
// is the sum of two registers.
template <class T>
OFTWAVE_INLINE T* opaque(T* at) {
  asm("" : "+r"(at));
  return at;
}

// Reads complex vectors at constant distances from one place.
template <class T>
struct Reader {
  OFTWAVE_INLINE Reader(const T* at, Index imag) : re(opaque(at)), im(opaque(at + imag)) {}
  OFTWAVE_INLINE Complex<T> operator[](Index k) const { return {load(re + k), load(im + k)}; }
  const T *re, *im;
};

// A line that another core holds takes two requests unless the first says that it will be written.
template <bool ToWrite = false, class T>
OFTWAVE_INLINE void prefetch(const T* at, Index offset) {
  __builtin_prefetch(displaced(at, offset), ToWrite);
}

template <int Count>
struct Vectors {
  static constexpr int count = Count;
};

// Calls work(Vectors<n>, first) on blocks of up to `Most` vectors.
template <class T, int Most = 4, class Work>
OFTWAVE_INLINE void in_blocks(Index begin, Index end, Work work) {
  constexpr Index lanes = kLanes<T>;
  // A single vector would leave a recurrence nothing to do while it waits.
  for (; end - begin >= Most * lanes && (Most < 3 || end - begin != (Most + 1) * lanes);
       begin += Most * lanes) {
    work(Vectors<Most>{}, begin);
  }
  if constexpr (Most > 1) in_blocks<T, Most - 1>(begin, end, work);
}

template <class T>
OFTWAVE_INLINE void clear(T* row, Index length) {
  for (Index k = 0; k < length; k += kLanes<T>) store(row + k, Vector<T>{});
}

constexpr Index smaller(Index a, Index b) { return a < b ? a : b; }
constexpr Index padded(Index count, Index unit) { return (count + unit - 1) / unit * unit; }

}  // namespace
}  // namespace oftwave
