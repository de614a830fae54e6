// The medium on one slab: the coefficients of (m + div b grad / k^2) v = g. Where the density
// varies, b is its inverse, and m and g are the user's divided by it. Otherwise b is 1 and is not
// stored.
#pragma once

#include <algorithm>
#include <cstring>
#include <optional>

#include "storage/field.hpp"

namespace oftwave {

// The coefficients at one point. It holds Scalars only, so that ranks can add it up as numbers.
struct Material {
  Scalar m, b;
};

// For each of a slab's axes, the radius of its staggered differences; all zero without density.
using FluxRadii = std::array<Index, 3>;

template <class T>
struct Coefficients {
  // Leaves m unset: whoever will work on a row should be the first to touch it.
  Coefficients(const Slab& slab, Index lanes, bool lossy, const FluxRadii& radii)
      : m(slab, lanes, lossy), radii(radii) {
    for (int a = 0; a < 3; ++a) {
      if (!radii[a]) continue;
      Slab points{slab.ndim, {slab.count, slab.shape[1], slab.shape[2]}, 0, 0, 0};
      points.shape[a] += 2 * radii[a] - 1;
      points.count = points.shape[0];
      // A row along the last axis is read a whole vector beyond its nodes.
      b[a].emplace(points, lanes, false, a == 2 ? round_up(slab.shape[2], lanes) + radii[a] : 0);
      std::fill_n(b[a]->row(0), points.count * b[a]->plane_stride, T(1));
    }
  }

  bool has_density() const { return radii[0] > 0; }

  // Sets row j of the slab's plane i, with its padding, to 1.
  void reset_row(Index i, Index j) {
    std::fill_n(m.row(i, j), m.pitch, T(1));
    std::fill_n(m.row(i, j) + m.pitch, m.imag, T(0));
  }

  // b along `axis`, half a cell before that row.
  const T* b_before(int axis, Index i, Index j) const {
    const Index lead = radii[axis] - 1;
    return b[axis]->row(i + (axis == 0) * lead, j + (axis == 1) * lead) + (axis == 2) * lead;
  }

  Index b_step(int axis) const {
    return axis == 0 ? b[0]->plane_stride : axis == 1 ? b[1]->row_stride : 1;
  }

  Material at(Index i, Index j, Index k) const {
    const T* value = m.row(i, j) + k;
    return {{value[0], m.imag ? value[m.imag] : 0}, has_density() ? b_before(0, i, j)[k] : 1};
  }

  // Whether that row, and the points half a cell around it, hold nothing but `material`.
  bool row_is(Index i, Index j, const Material& material) const {
    const Index length = m.slab.shape[2];
    const auto all = [&](const T* values, double value) {
      const T wanted = static_cast<T>(value);
      return values[0] == wanted && std::memcmp(values, values + 1, (length - 1) * sizeof(T)) == 0;
    };
    const T* row = m.row(i, j);
    bool is_plain =
        all(row, material.m.real()) && (!m.imag || all(row + m.imag, material.m.imag()));
    for (int a = 0; a < 3 && is_plain; ++a) {
      if (!b[a]) continue;
      const T* before = b_before(a, i, j);
      is_plain = all(before, material.b.real()) && all(before + b_step(a), material.b.real());
    }
    return is_plain;
  }

  Field<T> m;
  const FluxRadii radii;
  // Between the nodes along each axis, from radius - 1/2 cells before the slab to as far after it.
  std::array<std::optional<Field<T>>, 3> b;
};

}  // namespace oftwave
