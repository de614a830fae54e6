// Transposes between a few long rows and the layout with one of those rows in each SIMD lane.
// A square tile is transposed in registers: first its 16-byte pieces, and then the values in them.
#pragma once

#include "kernels/simd.hpp"

namespace oftwave {
namespace {

template <class T>
constexpr Index kPiece = 16 / sizeof(T);

#ifdef __clang__
#define OFTWAVE_SHUFFLE(a, b, source) __builtin_shufflevector(a, b, source...)
#else
#define OFTWAVE_SHUFFLE(a, b, source) __builtin_shuffle(a, b, decltype(a < b){source...})
#endif

// The even (Half 0) or odd (Half 1) pieces of a, and then those of b.
template <class T, int Half, std::size_t... Lane>
OFTWAVE_INLINE Vector<T> unzip(Vector<T> a, Vector<T> b, std::index_sequence<Lane...>) {
  return OFTWAVE_SHUFFLE(a, b, ((2 * (Lane / kPiece<T>)+Half) * kPiece<T> + Lane % kPiece<T>));
}

// Interleaves the lower (Half 0) or upper (Half 1) halves of each piece of a and b.
template <class T, int Half, std::size_t... Lane>
OFTWAVE_INLINE Vector<T> zip(Vector<T> a, Vector<T> b, std::index_sequence<Lane...>) {
  constexpr Index piece = kPiece<T>;
  return OFTWAVE_SHUFFLE(
      a, b, (Lane / piece * piece + Half * piece / 2 + Lane % piece / 2 + Lane % 2 * kLanes<T>));
}

#undef OFTWAVE_SHUFFLE

template <class T>
OFTWAVE_INLINE void transpose(Vector<T>* v) {
  constexpr auto all = std::make_index_sequence<kLanes<T>>{};
  constexpr Index lanes = kLanes<T>, piece = kPiece<T>, pieces = lanes / piece;
  Vector<T> mixed[lanes];
#pragma GCC unroll 2
  for (Index done = 1; done < pieces; done *= 2) {
#pragma GCC unroll 8
    for (Index r = 0; r < lanes / 2; ++r) {
      const Index from = r / piece * 2 * piece + r % piece;
      mixed[r] = unzip<T, 0>(v[from], v[from + piece], all);
      mixed[r + lanes / 2] = unzip<T, 1>(v[from], v[from + piece], all);
    }
#pragma GCC unroll 16
    for (Index r = 0; r < lanes; ++r) v[r] = mixed[r];
  }
#pragma GCC unroll 2
  for (Index done = 1; done < piece; done *= 2) {
#pragma GCC unroll 8
    for (Index r = 0; r < lanes / 2; ++r) {
      const Index from = r / (piece / 2) * piece + r % (piece / 2);
      mixed[2 * r] = zip<T, 0>(v[from], v[from + piece / 2], all);
      mixed[2 * r + 1] = zip<T, 1>(v[from], v[from + piece / 2], all);
    }
#pragma GCC unroll 16
    for (Index r = 0; r < lanes; ++r) v[r] = mixed[r];
  }
}

// Calls visit(r, at) for a tile's rows r, which lie `stride` apart. Past `count` it repeats the
// last.
template <class T, class Value, class Visit>
OFTWAVE_INLINE void each_row(Value* at, Index stride, Index count, Visit visit) {
  if (count >= kLanes<T>) {
#pragma GCC unroll 16
    for (Index r = 0; r < kLanes<T>; ++r, at = opaque(at + stride)) visit(r, at);
  } else {
#pragma GCC unroll 16
    for (Index r = 0; r < kLanes<T>; at += ++r < count ? stride : 0) visit(r, at);
  }
}

// lanes[k * lane_stride + r] = rows[r * stride + k]. Lanes past `count` repeat the last row.
// The length is zero or at least a vector's.
template <class T>
__attribute__((noinline)) void rows_to_lanes(const T* rows, Index stride, Index count, Index length,
                                             T* lanes, Index lane_stride) {
  for (Index first = 0; first < count; first += kLanes<T>) {
    for (Index done = 0; done < length; done += kLanes<T>) {
      const Index k = smaller(done, length - kLanes<T>);
      Vector<T> v[kLanes<T>];
      each_row<T>(rows + first * stride + k, stride, count - first,
                  [&](Index r, const T* at) __attribute__((always_inline)) { v[r] = load(at); });
      transpose<T>(v);
      each_row<T>(lanes + k * lane_stride + first, lane_stride, kLanes<T>,
                  [&](Index r, T* at) __attribute__((always_inline)) { store(at, v[r]); });
    }
  }
}

// The inverse of rows_to_lanes; lanes past `count` must still repeat the last row.
template <class T>
__attribute__((noinline)) void lanes_to_rows(const T* lanes, Index lane_stride, Index count,
                                             Index length, T* rows, Index stride) {
  for (Index first = 0; first < count; first += kLanes<T>) {
    for (Index done = 0; done < length; done += kLanes<T>) {
      const Index k = smaller(done, length - kLanes<T>);
      Vector<T> v[kLanes<T>];
      each_row<T>(lanes + k * lane_stride + first, lane_stride, kLanes<T>,
                  [&](Index r, const T* at) __attribute__((always_inline)) { v[r] = load(at); });
      transpose<T>(v);
      each_row<T>(rows + first * stride + k, stride, count - first,
                  [&](Index r, T* at) __attribute__((always_inline)) { store(at, v[r]); });
    }
  }
}

}  // namespace
}  // namespace oftwave
