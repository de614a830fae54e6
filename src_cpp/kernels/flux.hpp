// out = (m / density + sum of the axes' div b grad) in - subtract, a whole row at a time; see
// FluxAxis.
// Each flux is computed once: along the outer axes it waits in a ring for the rows that need it.
#pragma once

#include "kernels/ends.hpp"
#include "kernels/simd.hpp"

namespace oftwave {
namespace {

// A weighted sum of rows.
template <class T>
struct Difference {
  const T* rows[2 * kMaxRadius];
  T weights[2 * kMaxRadius];
  int count;
  Index imag;

  template <int Block>
  OFTWAVE_INLINE void add_to(Complex<T>* sum, Index first) const {
    for (int t = 0; t < count; ++t) {
      const Vector<T> weight = splat(weights[t]);
      const T* row = rows[t] + first;
#pragma GCC unroll 4
      for (int v = 0; v < Block; ++v) {
        sum[v] = add_product(sum[v], load(row + v * kLanes<T>, imag), weight);
      }
    }
  }

  // The staggered difference of 2 radius consecutive rows, the first at `row`.
  void set(const AxisStencil<T>& axis, const T* row, Index step, Index row_imag) {
    count = 2 * axis.radius;
    imag = row_imag;
    for (int t = 0; t < count; ++t) {
      rows[t] = row + t * step;
      weights[t] = weight(axis, t);
    }
  }

  static T weight(const AxisStencil<T>& axis, int t) {
    return t < axis.radius ? -axis.weights[axis.radius - 1 - t] : axis.weights[t - axis.radius];
  }
};

// flux = b times a difference.
template <class T>
void make_flux(const Difference<T>& gradient, const T* b, Index width, T* flux, Index imag) {
  in_blocks<T>(0, width, [&](auto block, Index first) __attribute__((always_inline)) {
    Complex<T> sum[block.count] = {};
    gradient.template add_to<block.count>(sum, first);
#pragma GCC unroll 4
    for (int v = 0; v < block.count; ++v) {
      const Index k = first + v * kLanes<T>;
      store(flux + k, imag, sum[v] * load(b + k));
    }
  });
}

// What one of the two outer axes contributes to a row.
template <class T>
struct OuterFlux {
  Difference<T> divergence;
  Pair<T> scale, diagonal;
  const T* b;  // half a cell before the row
  Index b_step;

  // Brings the ring up to date for the row `u` at node `at`, whose neighbours lie `step` apart.
  // beyond(node) is a row outside a periodic axis.
  template <class Beyond>
  void advance(const FluxAxis<T>& axis, const FluxRing<T>& ring, T* slots, bool is_filled, Index at,
               const T* u, Index step, Index imag, Index width, Beyond beyond) {
    const AxisStencil<T>& stencil = axis.stencil;
    const int radius = stencil.radius, span = 2 * radius;
    Difference<T> gradient;
    gradient.count = divergence.count = span;
    gradient.imag = imag;
    divergence.imag = width;
    Index slot = at % span;  // of F(at + 1 - radius)
    for (int t = 0; t < span; ++t, slot = slot + 1 < span ? slot + 1 : 0) {
      T* flux = slots + slot * ring.step;
      divergence.rows[t] = flux;
      divergence.weights[t] = Difference<T>::weight(stencil, t);
      if (is_filled && t + 1 < span) continue;
      const Index h = at + 1 - radius + t;
      for (int s = 0; s < span; ++s) {
        Index node = h - radius + s;
        gradient.weights[s] = Difference<T>::weight(stencil, s);
        if (node < 0 || node >= stencil.size) {
          if (stencil.wrap_count) {
            gradient.rows[s] = beyond(node);
            continue;
          }
          const Index ghost = (node < 0 ? node : node - stencil.size) + span - 1;
          gradient.weights[s] *= axis.signs[ghost];
          node = axis.signs[ghost] == 0 ? at : axis.images[ghost];
        }
        gradient.rows[s] = u + (node - at) * step;
      }
      make_flux(gradient, b + (h - at) * b_step, width, flux, width);
    }
    scale = {stencil.scale[at], stencil.scale[stencil.pitch + at]};
    diagonal = {stencil.diagonal[at] / 2, stencil.diagonal[stencil.pitch + at] / 2};
  }
};

// b on a face, to second order and positive, from its two nearest values.
template <class Value>
OFTWAVE_INLINE Value on_face(Value nearest, Value next) {
  return 2 * nearest * nearest / (nearest + next);
}

// The half points nearest and next nearest to the end that a tap belongs to.
struct FacePoints {
  Index nearest, next;
};

template <class T>
OFTWAVE_INLINE FacePoints face_points(const Tap<T>& tap, Index size) {
  return tap.row + tap.column < size ? FacePoints{1, 2} : FacePoints{size - 1, size - 2};
}

// Adds the taps that touch a row to it.
template <class T>
void add_flux_taps(const FluxJob<T>& job, const OuterFlux<T>* outer, const T* inner_b,
                   const Index* position, const T* in, T* out) {
  const Index imag = job.rows.in.imag, out_imag = job.rows.out.imag;
  const Index strides[2] = {job.rows.plane_stride, job.rows.in.stride};
  const AxisStencil<T>& inner = job.axes[2].stencil;
  for (int a = 0; a < 2; ++a) {
    const AxisStencil<T>& axis = job.axes[a].stencil;
    for (Index t = 0; t < axis.tap_count; ++t) {
      const Tap<T>& tap = axis.taps[t];
      if (tap.row != position[a]) continue;
      const FacePoints face = face_points(tap, axis.size);
      const T* nearest = outer[a].b + (face.nearest - tap.row) * outer[a].b_step;
      const T* next = outer[a].b + (face.next - tap.row) * outer[a].b_step;
      const T* from = in + (tap.column - tap.row) * strides[a];
      for (Index k = 0; k < job.rows.width; k += kLanes<T>) {
        const Complex<T> value = splat(tap.value) * on_face(load(nearest + k), load(next + k));
        store(out + k, out_imag, add_product(load(out + k, out_imag), value, load(from + k, imag)));
      }
    }
  }
  for (Index t = 0; t < inner.tap_count; ++t) {
    const Tap<T>& tap = inner.taps[t];
    const FacePoints face = face_points(tap, inner.size);
    const T b = on_face(inner_b[face.nearest], inner_b[face.next]);
    const T re = b * in[tap.column], im = b * in[imag + tap.column];
    out[tap.row] += tap.value.re * re - tap.value.im * im;
    out[out_imag + tap.row] += tap.value.re * im + tap.value.im * re;
  }
}

// Copies a row between its images, for differences along it.
template <class T>
OFTWAVE_INLINE void extend_row(const FluxAxis<T>& axis, bool is_mirrored, const T* in, Index imag,
                               Index width, T* row, Index row_imag) {
  for (Index k = 0; k < width; k += kLanes<T>) store(row + k, row_imag, load(in + k, imag));
  wrap_row(axis.stencil, in, imag, row, row_imag);
  const Index depth = 2 * axis.stencil.radius - 1;
  for (Index ghost = 0; is_mirrored && ghost < 2 * depth; ++ghost) {
    const Index k = ghost - depth + (ghost < depth ? 0 : axis.stencil.size);
    row[k] = axis.signs[ghost] * in[axis.images[ghost]];
    row[row_imag + k] = axis.signs[ghost] * in[imag + axis.images[ghost]];
  }
}

template <class T>
void flux_stencil(const FluxJob<T>& job) {
  constexpr Index lanes = kLanes<T>;
  const StencilJob<T>& rows = job.rows;
  const AxisStencil<T>& inner = job.axes[2].stencil;
  const Index width = rows.width, strides[2] = {rows.plane_stride, rows.in.stride};
  const Index pitch = width + kFluxMargin, depth = 2 * inner.radius - 1;
  T *centre = rows.scratch + kMaxRadius, *flux = rows.scratch + 2 * pitch;
  Difference<T> gradient, divergence;
  gradient.set(inner, centre - depth, 1, pitch);
  divergence.set(inner, flux, 1, pitch);
  const Banded<T>* bands = inner.bands[0].entries ? inner.bands : nullptr;
  if (bands) divergence.count = 0;
  bool is_mirrored = false;
  for (Index ghost = 0; ghost < 2 * depth; ++ghost) is_mirrored |= job.axes[2].signs[ghost] != 0;

  for (Index r = 0; r < rows.count; ++r) {
    const Index position[2] = {rows.i + (rows.along_j ? 0 : r), rows.j + (rows.along_j ? r : 0)};
    const T* in = rows.in.data + r * rows.in.stride;
    const T* medium = rows.medium.data + r * rows.medium.stride;
    const T* subtract =
        rows.subtract.data ? rows.subtract.data + r * rows.subtract.stride : nullptr;
    T* out = rows.out.data + r * rows.out.stride;
    OuterFlux<T> outer[2];
    const int outer_count = rows.along_j ? 2 : 1;
    for (int a = 0; a < outer_count; ++a) {
      const FluxRing<T>& ring = job.outer[a];
      const bool across = rows.along_j && a == 0;  // then each row has a ring of its own
      outer[a].b = ring.b.data + r * ring.b.stride;
      outer[a].b_step = ring.b_step;
      outer[a].advance(job.axes[a], ring, ring.rows + (across ? 2 * width * r : 0),
                       ring.is_filled || (r > 0 && !across), position[a], in, strides[a],
                       rows.in.imag, width,
                       [&](Index node) { return row_beyond(rows, a, r, node); });
    }
    const T* b = nullptr;  // half a cell before the row's first node
    if (inner.radius) {
      extend_row(job.axes[2], is_mirrored, in, rows.in.imag, width, centre, pitch);
      const T* first = job.inner_b.data + r * job.inner_b.stride;
      if (bands) {
        apply_banded(bands[0], 0, bands[0].rows, centre - depth, pitch, first, flux, pitch);
      } else {
        make_flux(gradient, first, padded(inner.size + depth, lanes), flux, pitch);
      }
      b = first + inner.radius - 1;
    }
    // The rows that the next one is first to touch.
    const Index lead = job.axes[0].stencil.radius;
    const T* fresh[] = {displaced(in, (2 * lead - 1) * rows.plane_stride + rows.in.stride),
                        displaced(subtract ? subtract : in, rows.in.stride),
                        displaced<T>(out, rows.out.stride)};
    const T* fresh_real[] = {displaced(medium, rows.medium.stride),
                             displaced(outer[0].b, lead * outer[0].b_step + job.outer[0].b.stride),
                             displaced(outer[outer_count - 1].b,
                                       (job.axes[1].stencil.radius + 1) * job.outer[1].b.stride),
                             displaced(b, job.inner_b.stride)};

    in_blocks<T>(0, width, [&](auto block, Index first) __attribute__((always_inline)) {
      constexpr int kCount = block.count;
      constexpr Index line = 64 / sizeof(T);
      for (Index k = padded(first, line); k < first + kCount * lanes; k += line) {
        for (const T* row : fresh) prefetch(row, 2 * k), prefetch(row, 2 * k + line);
        for (const T* row : fresh_real) prefetch(row, k);
      }
      Complex<T> result[kCount], sum[kCount] = {};
      divergence.template add_to<kCount>(sum, first);
#pragma GCC unroll 4
      for (int v = 0; v < kCount; ++v) {
        const Index k = first + v * lanes;
        Complex<T> diagonal{load(medium + k), {}};
        if (rows.medium.imag) diagonal.im = load(medium + rows.medium.imag + k);
        if (b) {
          diagonal = add_product(diagonal, load(inner.diagonal + k, inner.pitch),
                                 (load(b + k) + load(b + k + 1)) / 2);
        }
        for (int a = 0; a < outer_count; ++a) {
          const OuterFlux<T>& axis = outer[a];
          if (axis.diagonal.re == 0 && axis.diagonal.im == 0) continue;
          diagonal = add_product(diagonal, splat(axis.diagonal),
                                 load(axis.b + k) + load(axis.b + axis.b_step + k));
        }
        result[v] = add_product(diagonal * load(in + k, rows.in.imag),
                                load(inner.scale + k, inner.pitch), sum[v]);
      }
      for (int a = 0; a < outer_count; ++a) {
        const OuterFlux<T>& axis = outer[a];
        if (axis.scale.re == 1 && axis.scale.im == 0) {
          axis.divergence.template add_to<kCount>(result, first);
          continue;
        }
#pragma GCC unroll 4
        for (int v = 0; v < kCount; ++v) sum[v] = Complex<T>{};
        axis.divergence.template add_to<kCount>(sum, first);
#pragma GCC unroll 4
        for (int v = 0; v < kCount; ++v)
          result[v] = add_product(result[v], splat(axis.scale), sum[v]);
      }
#pragma GCC unroll 4
      for (int v = 0; v < kCount; ++v) {
        const Index k = first + v * lanes;
        if (subtract) result[v] = result[v] - load(subtract + k, rows.subtract.imag);
        store(out + k, rows.out.imag, result[v]);
      }
    });
    if (bands) apply_banded<T>(bands[1], 0, width, flux, pitch, nullptr, out, rows.out.imag);
    add_flux_taps(job, outer, b, position, in, out);
  }
}

}  // namespace
}  // namespace oftwave
