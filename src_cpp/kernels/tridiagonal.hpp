// The Thomas algorithm for the systems of Line, one SIMD lane a line. A few vectors of adjacent
// lines advance together, which hides the recurrence's latency.
// The systems have a definite imaginary part, so they need no pivoting.
#pragma once

#include "kernels/cyclic.hpp"
#include "kernels/simd.hpp"

namespace oftwave {
namespace {

// Vectors in a block of lines. Wider blocks are faster but slow to compile, so only the kernels
// that most solves spend their time in have them.
template <class T, int Wanted>
constexpr int kBlock = sizeof(T) == 4 && sizeof(Vector<T>) > 16 ? Wanted : 2;

// Calls work(Vectors<n>, k, begin, end) on tiles of a segment: a block of lines from k on, and a
// few rows. Tiles next to each other follow in turn, since rows may lie pages apart.
template <class T, int Most, class Work>
OFTWAVE_INLINE void in_tiles(const Segment<T>& segment, Work work) {
  const Index rows = segment.ahead ? segment.ahead : segment.count;  // so that it fetches the next
  for (Index begin = 0; begin < segment.count; begin += rows) {
    in_blocks<T, Most>(0, segment.width, [&](auto block, Index k) __attribute__((always_inline)) {
      work(block, k, begin, smaller(begin + rows, segment.count));
    });
  }
}

// Steps through a segment's rows, from column k of row r on, with the row on either side.
template <class T>
struct Walk {
  OFTWAVE_INLINE Walk(Rows<const T> rows, Neighbours<T> ends, Index r, Index k)
      : here(r > 0 ? rows.data + (r - 1) * rows.stride + k : ends.before + k),
        after(rows.data + r * rows.stride + k),
        end(ends.after + k),
        stride(rows.stride) {}

  OFTWAVE_INLINE void step(bool is_last) {
    before = here;
    here = after;
    after = opaque(is_last ? end : here + stride);
  }

  const T *before = nullptr, *here, *after, *end;
  Index stride;
};

template <class T>
OFTWAVE_INLINE Complex<T> turned(Complex<T> value, bool turns, const Pair<T>& phase) {
  return turns ? value * splat(phase) : value;
}

// Of the real parts of `Count` vectors, and of their imaginary parts if there are any.
template <int Count, bool ToWrite = false, class T>
OFTWAVE_INLINE void prefetch_block(const T* at, Index ahead, Index imag) {
#pragma GCC unroll 4
  for (Index k = 0; k < Count * kLanes<T>; k += 64 / sizeof(T)) {
    prefetch<ToWrite>(at, ahead + k);
    if (imag) prefetch<ToWrite>(at, ahead + imag + k);
  }
}

// Kernels take their arguments by value: a store through a vector could change what a reference
// points to, so each use would be a load.
template <class T, bool Blended, bool Cyclic>
void eliminate_shared(const Line<T> line, const Segment<T> segment, const Rows<const T> in) {
  constexpr Index lanes = kLanes<T>;
  const Index width = segment.width, ahead = segment.ahead * in.stride;
  const auto tile = [&](auto block, Index first, Index begin,
                        Index end) __attribute__((always_inline)) {
    Walk<T> u(in, segment.in, begin, first);
    T* y = segment.work + 2 * (begin * width + first);
    Complex<T> right[block.count];
    for (int v = 0; v < block.count; ++v) right[v] = load(y + 2 * (v * lanes - width), lanes);
    for (Index r = begin; r < end; ++r, y = opaque(y + 2 * width)) {
      u.step(r + 1 == segment.count);
      if (ahead) prefetch_block<block.count>(u.here, ahead, in.imag);
      const Index i = segment.first + r;
      const Pivot<T>& pivot = line.pivots[i];
      const Complex<T> lower = splat(pivot.lower);
      const Vector<T> blend_lower = splat(pivot.blend_lower),
                      blend_upper = splat(pivot.blend_upper);
      const Reader<T> before(u.before, in.imag), here(u.here, in.imag), after(u.after, in.imag);
#pragma GCC unroll 4
      for (int v = 0; v < block.count; ++v) {
        const Index k = v * lanes;
        Complex<T> value = here[k];
        if constexpr (Blended) {
          value = add_product(value, turned(before[k], Cyclic && i == 0, line.inverse_phase),
                              blend_lower);
          value = add_product(value, turned(after[k], Cyclic && i + 1 == line.size, line.phase),
                              blend_upper);
        }
        right[v] = subtract_product(value, lower, right[v]);
        store(y + 2 * k, lanes, right[v]);
        if constexpr (Cyclic) {
          T* known = segment.carry + first + k;
          store(known, width,
                add_product(load(known, width), splat(line.borders[i].lead), right[v]));
        }
      }
    }
  };
  in_tiles<T, kBlock<T, Cyclic ? 2 : 4>>(segment, tile);
}

// The kinds of system with bands: not blended; blended, and so weighted; and two that decide as
// they run whether they are weighted. One of those has a floor under m and may have density, and
// the other does anything that a Line can ask for.
enum class Kind { kUnblended, kBlended, kWeighted, kFloored, kAnything };

template <bool Lossy, Kind With, class T>
OFTWAVE_INLINE auto load_mass(const T* at, Index imag, [[maybe_unused]] Vector<T> floor,
                              [[maybe_unused]] Vector<T> reflection) {
  auto m = load_medium<Lossy>(at, imag);
  if constexpr (With == Kind::kAnything) {
    Vector<T> size = -load(at);
    if constexpr (Lossy) {
      size = larger<T>(size, larger<T>(m.im, -m.im));
      m.im = reflection > 0 ? Vector<T>{} : m.im;
    }
    floor = larger<T>(floor, reflection * size);
  }
  if constexpr (With >= Kind::kFloored && Lossy) {
    m.re = larger<T>(m.re, floor);
  } else if constexpr (With >= Kind::kFloored) {
    m = larger<T>(m, floor);
  }
  return m;
}

template <class T, bool Lossy, Kind With>
__attribute__((noinline)) void eliminate_variable(const Line<T> line, const Segment<T> segment,
                                                  const Rows<const T> in,
                                                  const LineMedium<T> coefficients) {
  constexpr Index lanes = kLanes<T>;
  const Rows<const T> medium = coefficients.m, b = coefficients.b;
  constexpr bool kAnything = With == Kind::kAnything, kBlends = With != Kind::kUnblended;
  const bool weighted = With == Kind::kWeighted || (With >= Kind::kFloored && line.weighted);
  const bool has_density = With >= Kind::kFloored && b.data;
  const bool cyclic = kAnything && line.cyclic, reflects = kAnything && line.reflection > 0;
  const Vector<T> floor = splat(line.floor), reflection = splat(line.reflection);
  const Index width = segment.width, kept = cyclic ? 6 : 4;
  const Index first = segment.first, count = segment.count, size = line.size;
  const Index ahead = segment.ahead * in.stride, medium_ahead = segment.ahead * medium.stride;
  const Complex<T> coupling = splat(line.coupling);
  const auto mass = [&](const T* at) __attribute__((always_inline)) {
    return load_mass<Lossy, With>(at, medium.imag, floor, reflection);
  };
  // A real product starts from zero too, or the one in a row's entries might share its rounding.
  const auto blended = [&](const T* at, Vector<T> blend) __attribute__((always_inline)) {
    if constexpr (Lossy) {
      return mass(at) * blend;
    } else {
      return T(0) + mass(at) * blend;
    }
  };
  const auto lift = [&](const T* at) __attribute__((always_inline)) {
    return mass(at) - load_medium<Lossy>(at, medium.imag);
  };
  const auto tile = [&](auto block, Index start, Index begin,
                        Index end) __attribute__((always_inline)) {
    Walk<T> u(in, segment.in, begin, start), m(medium, segment.m, begin, start);
    T* y = segment.work + kept * ((begin - 1) * width + start);
    for (Index r = begin; r < end; ++r) {
      const T* previous = y;
      y = opaque(y + kept * width);
      u.step(r + 1 == count);
      m.step(r + 1 == count);
      const T* b_row = b.data ? b.data + (r + coefficients.lead) * b.stride + start : nullptr;
      if (ahead) {
        prefetch_block<block.count>(u.here, ahead, in.imag);
        prefetch_block<block.count>(m.here, medium_ahead, Lossy ? medium.imag : 0);
        if (has_density) prefetch_block<block.count>(b_row, (segment.ahead + 1) * b.stride, 0);
      }
      const Index i = first + r;
      const Band<T>& band = line.bands[i];
      const Complex<T> k_lower = splat(band.lower), k_upper = splat(band.upper);
      const Complex<T> k_diagonal = splat(band.diagonal);
      const Vector<T> blend_lower = splat(band.blend_lower), blend_upper = splat(band.blend_upper);
      const Reader<T> before(u.before, in.imag), here(u.here, in.imag), after(u.after, in.imag);
      // M (s + coupling (s - m)) + K for the row beside this one, whose b lies `b_offset` on.
      const auto beside = [&](const T* at, Vector<T> blend, Complex<T> entry,
                              Index b_offset) __attribute__((always_inline)) {
        if constexpr (!kBlends) return entry;
        if (has_density) entry = entry * load(b_row + b_offset);
        entry = entry + mass(at) * blend;
        return reflects ? add_product(entry, coupling, lift(at) * blend) : entry;
      };
      // The pivots come first, so that the rest is done while they are being inverted.
      Complex<T> lower[block.count], pivot[block.count], right[block.count];
      Vector<T> inverse_square[block.count];
#pragma GCC unroll 4
      for (int v = 0; v < block.count; ++v) {
        const Index k = v * lanes;
        Complex<T> diagonal = k_diagonal;
        if (has_density) {
          const Vector<T> b_before = load(b_row + k), b_after = load(b_row + b.stride + k);
          diagonal = diagonal * (b_after + band.share * (b_before - b_after));
        }
        diagonal = kBlends ? diagonal + mass(m.here + k)
                           : add_product(diagonal, coupling, mass(m.here + k));
        if (reflects) diagonal = add_product(diagonal, coupling, lift(m.here + k));
        lower[v] = beside(m.before + k, blend_lower, k_lower, k);
        pivot[v] =
            subtract_product(diagonal, lower[v], load(previous + kept * k + 2 * lanes, lanes));
        inverse_square[v] = T(1) / (T(0) + pivot[v].re * pivot[v].re + pivot[v].im * pivot[v].im);
      }
#pragma GCC unroll 4
      for (int v = 0; v < block.count; ++v) {
        const Index k = v * lanes;
        right[v] = here[k];
        if constexpr (kBlends) {
          Complex<T> u_before = turned(before[k], cyclic && i == 0, line.inverse_phase);
          Complex<T> u_after = turned(after[k], cyclic && i + 1 == size, line.phase);
          if (weighted) {
            right[v] = add_product(right[v] * mass(m.here + k), u_before,
                                   blended(m.before + k, blend_lower));
            right[v] = add_product(right[v], u_after, blended(m.after + k, blend_upper));
          } else {
            right[v] =
                add_product(add_product(right[v], u_before, blend_lower), u_after, blend_upper);
          }
        }
        right[v] = subtract_product(right[v], lower[v], load(previous + kept * k, lanes));
      }
#pragma GCC unroll 4
      for (int v = 0; v < block.count; ++v) {
        const Index k = v * lanes, at = kept * k;
        const Complex<T> inverse{pivot[v].re * inverse_square[v],
                                 -(pivot[v].im * inverse_square[v])};
        const Complex<T> upper = beside(m.after + k, blend_upper, k_upper, b.stride + k);
        Eliminated<T> row{right[v] * inverse, upper * inverse, {}};
        if (cyclic) {
          row.spike = subtract_product(row.spike, lower[v] * inverse,
                                       load(previous + at + 4 * lanes, lanes));
          store(y + at + 4 * lanes, lanes, row.spike);
          T* carry = segment.carry + start + k;
          FirstUnknown<T>::at(carry, width).after(row).keep(carry, width);
        }
        store(y + at + 2 * lanes, lanes, row.upper);
        store(y + at, lanes, row.y);
      }
    }
  };
  in_tiles<T, kBlock<T, kAnything                                     ? 2
                        : Lossy || With == Kind::kFloored || !kBlends ? 3
                                                                      : 4>>(segment, tile);
}

template <class T, bool Lossy>
void eliminate_in(const Line<T>& line, const Segment<T>& segment, Rows<const T> in,
                  const LineMedium<T>& medium) {
  (!line.blended                        ? eliminate_variable<T, Lossy, Kind::kUnblended>
   : line.cyclic || line.reflection > 0 ? eliminate_variable<T, Lossy, Kind::kAnything>
   : medium.b.data || line.floor > 0    ? eliminate_variable<T, Lossy, Kind::kFloored>
   : line.weighted ? eliminate_variable<T, Lossy, Kind::kWeighted>
                   : eliminate_variable<T, Lossy, Kind::kBlended>)(line, segment, in, medium);
}

template <class T>
void eliminate(const Line<T>& line, const Segment<T>& segment, Rows<const T> in,
               const LineMedium<T>& medium) {
  if (line.cyclic && segment.first == 0) open_ring(line, segment);
  if (line.bands) {
    (medium.m.imag ? eliminate_in<T, true> : eliminate_in<T, false>)(line, segment, in, medium);
  } else if (line.cyclic) {
    eliminate_shared<T, true, true>(line, segment, in);
  } else {
    (line.blended ? eliminate_shared<T, true, false>
                  : eliminate_shared<T, false, false>)(line, segment, in);
  }
  if (line.cyclic && segment.first + segment.count == line.size) close_ring(line, segment);
}

template <class T, bool Shared, bool Cyclic, bool Sums>
__attribute__((noinline)) void substitute_into(const Line<T> line, const Segment<T> segment,
                                               const Sink<T> sink) {
  constexpr Index lanes = kLanes<T>, kept = Shared ? 2 : Cyclic ? 6 : 4;
  const Index width = segment.width, ahead = -segment.ahead * sink.sum.stride;
  const Complex<T> weight = splat(sink.weight);
  const auto tile = [&](auto block, Index first, Index begin,
                        Index end) __attribute__((always_inline)) {
    Complex<T> x[block.count];
    T* next = segment.next + 2 * first;
    for (int v = 0; v < block.count; ++v) x[v] = load(next + 2 * v * lanes, lanes);
    for (Index r = segment.count - 1 - begin; r >= segment.count - end; --r) {
      const T* y = opaque(segment.work + kept * (r * width + first));
      Complex<T> inverse{}, upper{}, spike{};
      if constexpr (Shared) {
        inverse = splat(line.pivots[segment.first + r].inverse);
        upper = splat(line.pivots[segment.first + r].upper);
        if (Cyclic) spike = splat(line.borders[segment.first + r].spike);
      }
#pragma GCC unroll 4
      for (int v = 0; v < block.count; ++v, y += kept * lanes) {
        Complex<T> value = load(y, lanes);
        if constexpr (Shared) {
          value = value * inverse;
        } else {
          upper = load(y + 2 * lanes, lanes);
        }
        if constexpr (Cyclic) {
          if (!Shared) spike = load(y + 4 * lanes, lanes);
          value = subtract_product(value, spike, load(segment.carry + first + v * lanes, width));
        }
        x[v] = subtract_product(value, upper, x[v]);
      }
      if (!Sums || sink.store.data) {
        T *re = opaque(sink.store.data + r * sink.store.stride + first),
          *im = opaque(re + sink.store.imag);
#pragma GCC unroll 4
        for (int v = 0; v < block.count; ++v)
          store(re + v * lanes, x[v].re), store(im + v * lanes, x[v].im);
      }
      if constexpr (Sums) {
        T *re = opaque(sink.sum.data + r * sink.sum.stride + first),
          *im = opaque(re + sink.sum.imag);
        prefetch_block<block.count, true>(re, ahead, sink.sum.imag);
        for (Index k = 0; sink.overwrite && k < block.count * lanes; k += lanes) {
          store(re + k, sink.sum.imag, Complex<T>{});
        }
        re = opaque(re), im = opaque(im);
#pragma GCC unroll 4
        for (int v = 0; v < block.count; ++v, re += lanes, im += lanes) {
          const Complex<T> sum = add_product({load(re), load(im)}, weight, x[v]);
          store(re, sum.re), store(im, sum.im);
        }
      }
    }
    for (int v = 0; v < block.count; ++v) store(next + 2 * v * lanes, lanes, x[v]);
  };
  in_tiles<T, kBlock<T, Cyclic ? 2 : 4>>(segment, tile);
}

template <class T, bool Shared, bool Cyclic>
void substitute_with(const Line<T>& line, const Segment<T>& segment, const Sink<T>& sink) {
  (sink.sum.data ? substitute_into<T, Shared, Cyclic, true>
                 : substitute_into<T, Shared, Cyclic, false>)(line, segment, sink);
}

template <class T>
void substitute(const Line<T>& line, const Segment<T>& segment, const Sink<T>& sink) {
  if (line.cyclic) {
    (line.pivots ? substitute_with<T, true, true> : substitute_with<T, false, true>)(line, segment,
                                                                                     sink);
  } else {
    (line.pivots ? substitute_with<T, true, false>
                 : substitute_with<T, false, false>)(line, segment, sink);
  }
}

}  // namespace
}  // namespace oftwave
