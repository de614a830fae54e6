// What closes a tridiagonal line into a ring, x(i + size) = phase x(i), within the two passes of
// the Thomas algorithm. Elimination keeps the unknown x(-1) beside each row,
//   x(i) = y(i) - upper(i) x(i + 1) - spike(i) x(-1),
// and carries the first unknown along as
//   x(0) = known + ahead x(i + 1) + behind x(-1).
// At the last row these are two equations for x(-1) and x(size).
#pragma once

#include "kernels/simd.hpp"

namespace oftwave {
namespace {

template <class T>
struct Eliminated {
  Complex<T> y, upper, spike;
};

template <class T>
struct FirstUnknown {
  Complex<T> known, ahead, behind;

  static OFTWAVE_INLINE FirstUnknown at(const T* carry, Index width) {
    return {load(carry, width), load(carry + 2 * width, width), load(carry + 4 * width, width)};
  }

  OFTWAVE_INLINE void keep(T* carry, Index width) const {
    store(carry, width, known);
    store(carry + 2 * width, width, ahead);
    store(carry + 4 * width, width, behind);
  }

  OFTWAVE_INLINE FirstUnknown after(const Eliminated<T>& row) const {
    return {add_product(known, ahead, row.y), subtract_product(Complex<T>{}, ahead, row.upper),
            subtract_product(behind, ahead, row.spike)};
  }
};

// Sets the carry, and for a system with bands the spike that row 0 reads as its predecessor's.
template <class T>
void open_ring(const Line<T>& line, const Segment<T>& segment) {
  constexpr Index lanes = kLanes<T>;
  const Index width = segment.width;
  for (Index k = 0; k < width; k += lanes) {
    FirstUnknown<T>{{}, splat(Pair<T>{1, 0}), {}}.keep(segment.carry + k, width);
    if (!line.bands) continue;
    store(segment.work + line.kept * (k - width) + 4 * lanes, lanes, splat(Pair<T>{-1, 0}));
  }
}

// Puts x(size) in the segment's `next`, and x(-1) at the start of the carry.
template <class T>
void close_ring(const Line<T>& line, const Segment<T>& segment) {
  constexpr Index lanes = kLanes<T>;
  const Index width = segment.width;
  for (Index k = 0; k < width; k += lanes) {
    const T* y = segment.work + line.kept * ((segment.count - 1) * width + k);
    FirstUnknown<T> first = FirstUnknown<T>::at(segment.carry + k, width);
    Eliminated<T> last{load(y, lanes), {}, {}};
    if (line.bands) {
      last.upper = load(y + 2 * lanes, lanes);
      last.spike = load(y + 4 * lanes, lanes);
    } else {
      const Pivot<T>& pivot = line.pivots[line.size - 1];
      const Border<T>* border = line.borders + line.size;
      last = {last.y * splat(pivot.inverse), splat(pivot.upper), splat(border[-1].spike)};
      first.ahead = splat(border->lead);
      first.behind = splat(border->spike);
    }
    const Complex<T> low = splat(line.phase) + last.spike;
    const Complex<T> high = splat(line.inverse_phase) - first.ahead;
    const Complex<T> inverse = reciprocal(add_product(low * high, last.upper, first.behind));
    store(segment.carry + k, width,
          subtract_product(last.y * high, last.upper, first.known) * inverse);
    store(segment.next + 2 * k, lanes,
          add_product(low * first.known, first.behind, last.y) * inverse);
  }
}

}  // namespace
}  // namespace oftwave
