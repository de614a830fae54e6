// The one-way sweep, on views with the axes (part, plane, row, column).
#pragma once

#include "bindings/arrays.hpp"
#include "methods/one_way.hpp"

namespace oftwave {

template <class T>
using View = py::array_t<T, 0>;

template <class T>
Strided<T> to_strided(View<T>& view) {
  if (view.ndim() != 4) throw std::invalid_argument("expected a view with four axes");
  const auto step = [&](int axis) { return view.strides(axis) / Index{sizeof(T)}; };
  return {view.mutable_data(),
          {view.shape(1), view.shape(2), view.shape(3)},
          {step(1), step(2), step(3)},
          view.shape(0) == 2 ? step(0) : 0};
}

// From the axes (from nodes or to them, part, row, column).
inline Modes to_modes(const Array<Scalar>& matrices) {
  if (matrices.ndim() != 4 || matrices.shape(0) != 2 || matrices.shape(1) > 2 ||
      matrices.shape(2) != matrices.shape(3)) {
    throw std::invalid_argument("expected two square matrices for each part");
  }
  return {matrices.shape(1), matrices.shape(2), matrices.data(0), matrices.data(1)};
}

// `by_plane` holds a Passage's diagonal, scale and damping, and `by_mode` its four other tables.
template <class T>
void sweep_one_way(View<T> v, View<T> g, View<T> m, T factor, const Array<Scalar>& left,
                   const Array<Scalar>& right, const Array<double>& weights,
                   const Array<Scalar>& by_plane, const Array<Scalar>& by_mode, Scalar background,
                   Scalar self, const std::string& instruction_set, int threads) {
  const Modes rows = to_modes(left), columns = to_modes(right);
  const std::array<Strided<T>, 3> fields{to_strided(v), to_strided(g), to_strided(m)};
  const auto shape = fields[0].shape;
  if (fields[1].shape != shape || fields[2].shape != shape || !fields[0].imag ||
      divide_up(shape[1], rows.parts) != rows.size ||
      divide_up(shape[2], columns.parts) != columns.size || weights.size() > kMaxRadius ||
      by_plane.size() != 3 * shape[0] ||
      by_mode.size() != 4 * rows.parts * rows.size * columns.parts * columns.size) {
    throw std::invalid_argument("the sweep's tables do not fit its fields");
  }
  const Passage passage{
      to_vector(weights), shape[0], by_plane.data(0), by_plane.data(1), by_plane.data(2),
      background,         self,     by_mode.data(0),  by_mode.data(1),  by_mode.data(2),
      by_mode.data(3)};
  const py::gil_scoped_release unlocked;
  OneWay<T>(rows, columns, passage, instruction_set, threads)
      .sweep(fields[0], fields[1], fields[2], factor);
}

template <class T>
void bind_one_way(py::module_& module) {
  module.def("sweep_one_way", sweep_one_way<T>);
}

}  // namespace oftwave
