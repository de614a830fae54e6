// The axes, and the operator made of them.
#pragma once

#include "bindings/arrays.hpp"
#include "operator/helmholtz.hpp"

namespace oftwave {

inline void bind_axes(py::module_& module) {
  py::enum_<Face>(module, "Face")
      .value("robin", Face::kRobin)
      .value("dirichlet", Face::kDirichlet)
      .value("neumann", Face::kNeumann);
  using Taps = std::vector<std::tuple<Index, Index, Scalar>>;
  py::class_<Axis>(module, "Axis")
      .def(py::init([](const Array<double>& weights, const Array<Scalar>& diagonal,
                       const Array<Scalar>& scale, const Taps& taps, std::optional<Scalar> phase,
                       const std::vector<Array<Scalar>>& bands) {
             Axis axis{to_vector(weights), to_vector(diagonal), to_vector(scale), {}, phase};
             for (const Array<Scalar>& matrix : bands) {
               if (matrix.ndim() != 2) throw std::invalid_argument("bands are by term and row");
               Axis::Bands& terms = axis.bands.emplace_back();
               for (Index t = 0; t < matrix.shape(0); ++t) {
                 terms.emplace_back(matrix.data(t), matrix.data(t) + matrix.shape(1));
               }
             }
             for (const auto& [row, column, value] : taps)
               axis.taps.push_back({row, column, value});
             return axis;
           }),
           py::arg("weights"), py::arg("diagonal"), py::arg("scale"), py::arg("taps"),
           py::arg("phase") = py::none(), py::arg("bands") = py::list())
      .def_property_readonly("weights", [](const Axis& axis) { return to_array(axis.weights); })
      .def_property_readonly("diagonal", [](const Axis& axis) { return to_array(axis.diagonal); })
      .def_property_readonly("scale", [](const Axis& axis) { return to_array(axis.scale); })
      .def_property_readonly("taps", [](const Axis& axis) {
        Taps taps;
        for (const Axis::Entry& tap : axis.taps) taps.emplace_back(tap.row, tap.column, tap.value);
        return taps;
      });
  py::class_<Ghosts>(module, "Ghosts").def(py::init<std::vector<Index>, std::vector<double>>());
  module.def("three_point_axis", three_point_axis);
  module.def("robin_closure", robin_closure);
}

template <class T>
void bind_helmholtz(py::module_& module) {
  using F = Field<T>;
  using DomainPtr = std::shared_ptr<Domain<T>>;
  py::class_<Helmholtz<T>, std::shared_ptr<Helmholtz<T>>>(module, "Helmholtz")
      .def(py::init<DomainPtr, const std::vector<Axis>&, const std::vector<Ghosts>&>())
      .def("residual", &Helmholtz<T>::residual, Unlocked())
      .def(
          "apply",
          [](const Helmholtz<T>& helmholtz, F& out, F& in, const F* subtract) {
            return std::sqrt(helmholtz.apply(out, in, subtract)[0].real());
          },
          Unlocked());
}

}  // namespace oftwave
