// Transposes between a few long rows and the layout with one of those rows in each SIMD lane.
// Vectors are assembled from 16-byte pieces by the loads, so that no shuffle crosses a piece.
#pragma once

#include "kernels/simd.hpp"

namespace oftwave {
namespace {

template <class T>
constexpr Index kPiece = 16 / sizeof(T);

// The vector made of the pieces at rows[0] + k, rows[kPiece] + k, ...
template <class T>
OFTWAVE_INLINE Vector<T> load_pieces(const T* const* rows, Index k) {
#if OFTWAVE_VECTOR_BYTES == 16
  return load(rows[0] + k);
#else
  const auto piece = [&](Index p) {
    return _mm_loadu_ps(reinterpret_cast<const float*>(rows[p * kPiece<T>] + k));
  };
#if OFTWAVE_VECTOR_BYTES == 32
  return (Vector<T>)_mm256_insertf128_ps(_mm256_castps128_ps256(piece(0)), piece(1), 1);
#else
  __m512 value = _mm512_insertf32x4(_mm512_zextps128_ps512(piece(0)), piece(1), 1);
  return (Vector<T>)_mm512_insertf32x4(_mm512_insertf32x4(value, piece(2), 2), piece(3), 3);
#endif
#endif
}

template <class T>
OFTWAVE_INLINE void store_pieces(T* const* rows, Index k, Vector<T> value) {
#if OFTWAVE_VECTOR_BYTES == 16
  store(rows[0] + k, value);
#else
  const auto put = [&](Index p, __m128 piece) {
    _mm_storeu_ps(reinterpret_cast<float*>(rows[p * kPiece<T>] + k), piece);
  };
#if OFTWAVE_VECTOR_BYTES == 32
  put(0, _mm256_castps256_ps128((__m256)value));
  put(1, _mm256_extractf128_ps((__m256)value, 1));
#else
  put(0, _mm512_maskz_extractf32x4_ps(0xF, (__m512)value, 0));
  put(1, _mm512_maskz_extractf32x4_ps(0xF, (__m512)value, 1));
  put(2, _mm512_maskz_extractf32x4_ps(0xF, (__m512)value, 2));
  put(3, _mm512_maskz_extractf32x4_ps(0xF, (__m512)value, 3));
#endif
#endif
}

// Interleaves the lower (Half 0) or upper (Half 1) halves of each piece of a and b.
template <class T, int Half, std::size_t... Lane>
OFTWAVE_INLINE Vector<T> zip(Vector<T> a, Vector<T> b, std::index_sequence<Lane...>) {
  constexpr Index piece = kPiece<T>;
#define OFTWAVE_SOURCE \
  (Lane / piece * piece + Half * piece / 2 + Lane % piece / 2 + Lane % 2 * kLanes<T>)
#ifdef __clang__
  return __builtin_shufflevector(a, b, OFTWAVE_SOURCE...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){OFTWAVE_SOURCE...});
#endif
#undef OFTWAVE_SOURCE
}

template <class T>
OFTWAVE_INLINE void transpose_pieces(Vector<T>* v) {
  constexpr auto lanes = std::make_index_sequence<kLanes<T>>{};
  constexpr Index half = kPiece<T> / 2;
#pragma GCC unroll 2
  for (Index round = 0; round < half; ++round) {
    Vector<T> zipped[kPiece<T>];
    for (Index p = 0; p < half; ++p) {
      zipped[2 * p] = zip<T, 0>(v[p], v[p + half], lanes);
      zipped[2 * p + 1] = zip<T, 1>(v[p], v[p + half], lanes);
    }
    for (Index p = 0; p < kPiece<T>; ++p) v[p] = zipped[p];
  }
}

// lanes[k * lane_stride + r] = rows[r * stride + k]. Lanes past `count` repeat the last row.
template <class T>
void rows_to_lanes(const T* rows, Index stride, Index count, Index length, T* lanes,
                   Index lane_stride) {
  for (Index first = 0; first < count; first += kLanes<T>) {
    const T* row[kLanes<T>];
    for (Index r = 0; r < kLanes<T>; ++r) row[r] = rows + smaller(first + r, count - 1) * stride;
    T* to = lanes + first;
    for (Index k = 0; k < length; k += kPiece<T>) {
      Vector<T> v[kPiece<T>];
      for (Index p = 0; p < kPiece<T>; ++p) v[p] = load_pieces<T>(row + p, k);
      transpose_pieces<T>(v);
      for (Index p = 0; p < kPiece<T>; ++p, to += lane_stride) store(to, v[p]);
    }
  }
}

// The inverse of rows_to_lanes; lanes past `count` must still repeat the last row.
template <class T>
void lanes_to_rows(const T* lanes, Index lane_stride, Index count, Index length, T* rows,
                   Index stride) {
  for (Index first = 0; first < count; first += kLanes<T>) {
    T* row[kLanes<T>];
    for (Index r = 0; r < kLanes<T>; ++r) row[r] = rows + smaller(first + r, count - 1) * stride;
    const T* from = lanes + first;
    for (Index k = 0; k < length; k += kPiece<T>) {
      Vector<T> v[kPiece<T>];
      for (Index p = 0; p < kPiece<T>; ++p, from += lane_stride) v[p] = load(from);
      transpose_pieces<T>(v);
      for (Index p = 0; p < kPiece<T>; ++p) store_pieces<T>(row + p, k, v[p]);
    }
  }
}

}  // namespace
}  // namespace oftwave
