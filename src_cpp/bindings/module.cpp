// The private extension oftwave._core. Every call that computes releases the GIL.
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bindings/mpi_link.hpp"
#include "krylov.hpp"
#include "paraxial.hpp"
#include "quadrature.hpp"

namespace py = pybind11;
using namespace pybind11::literals;

namespace oftwave {
namespace {

using Unlocked = py::call_guard<py::gil_scoped_release>;

template <class Value>
using Array = py::array_t<Value, py::array::c_style | py::array::forcecast>;

template <class Value>
std::vector<Value> to_vector(const Array<Value>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class Value>
Array<Value> to_array(const std::vector<Value>& values) {
  return Array<Value>(values.size(), values.data());
}

void bind_axes(py::module_& module) {
  py::enum_<Face>(module, "Face")
      .value("robin", Face::kRobin)
      .value("dirichlet", Face::kDirichlet)
      .value("neumann", Face::kNeumann);
  using Taps = std::vector<std::tuple<Index, Index, Scalar>>;
  py::class_<Axis>(module, "Axis")
      .def(py::init([](const Array<double>& weights, const Array<Scalar>& diagonal,
                       const Array<Scalar>& scale, const Taps& taps) {
        Axis axis{to_vector(weights), to_vector(diagonal), to_vector(scale), {}};
        for (const auto& [row, column, value] : taps) axis.taps.push_back({row, column, value});
        return axis;
      }))
      .def_property_readonly("weights", [](const Axis& axis) { return to_array(axis.weights); })
      .def_property_readonly("diagonal", [](const Axis& axis) { return to_array(axis.diagonal); })
      .def_property_readonly("scale", [](const Axis& axis) { return to_array(axis.scale); })
      .def_property_readonly("taps", [](const Axis& axis) {
        Taps taps;
        for (const Axis::Entry& tap : axis.taps) taps.emplace_back(tap.row, tap.column, tap.value);
        return taps;
      });
  module.def("three_point_axis", three_point_axis);
  module.def("robin_closure", robin_closure);
  py::class_<Stage>(module, "Stage")
      .def(py::init<Scalar, Scalar, std::vector<Scalar>, std::optional<Scalar>>());
}

// From one row a node: M's lower and upper entries, then K's lower, diagonal and upper ones.
LineMatrices to_matrices(const Array<Scalar>& table) {
  if (table.ndim() != 2 || table.shape(1) != 5) throw std::invalid_argument("expected 5 columns");
  LineMatrices rows;
  for (Index i = 0; i < table.shape(0); ++i) {
    const Scalar* row = table.data(i);
    rows.push_back({row[0].real(), row[1].real(), row[2], row[3], row[4]});
  }
  return rows;
}

Array<Scalar> all_interval_weights(const Array<double>& times, double power) {
  const Index count = std::max<Index>(times.size() - 1, 0);
  Array<Scalar> weights({count, Index{2}});
  const double* t = times.data();
  Scalar* out = weights.mutable_data();
  {
    const py::gil_scoped_release unlock;
    for (Index n = 0; n < count; ++n) {
      std::copy_n(interval_weights(t[n], t[n + 1], power).data(), 2, out + 2 * n);
    }
  }
  return weights;
}

template <class T>
void bind_storage(py::module_& module) {
  using F = Field<T>;
  using D = Domain<T>;
  py::class_<F, std::shared_ptr<F>>(module, "Field")
      // A view with axes (part, plane, row, column), of the slab and `halo` planes on each side
      // that has a neighbour.
      .def(
          "parts",
          [](const py::object& owner, Index halo) {
            const F& field = owner.cast<const F&>();
            const Slab& slab = field.slab;
            const Index before = std::min(halo, slab.halo_before()), item = sizeof(T);
            const Index planes = before + slab.count + std::min(halo, slab.halo_after());
            return py::array_t<T>(
                {Index{field.imag ? 2 : 1}, planes, slab.shape[1], slab.shape[2]},
                {field.imag * item, field.plane_stride * item, field.row_stride * item, item},
                field.row(-before), owner);
          },
          "halo"_a = 0);
  py::class_<D, std::shared_ptr<D>>(module, "Domain")
      .def(py::init([](const std::vector<Index>& shape, Index first, Index count, Index halo,
                       bool lossy, int threads, const std::string& instruction_set,
                       std::shared_ptr<MpiLink> link) {
        const int ndim = static_cast<int>(shape.size());
        Slab slab{ndim, {1, 1, 1}, first, count, halo};
        for (int a = 0; a < ndim; ++a) slab.shape.at(slab_axis(ndim, a)) = shape[a];
        const py::gil_scoped_release unlock;
        return std::make_shared<D>(slab, lossy, threads, instruction_set, std::move(link));
      }))
      .def_readonly("medium", &D::medium)
      .def_readonly("threads", &D::threads)
      .def("make_field", &D::make_field, Unlocked())
      .def("peak", &D::peak, Unlocked())
      .def("clear", &D::clear, Unlocked())
      .def(
          "norm", [](const D& d, const F& field) { return std::sqrt(d.dot(field, field).real()); },
          Unlocked())
      .def(
          "combine",
          [](const D& d, F& out, Scalar a, const F& x, Scalar b, const F& y) {
            d.combine(out, {{a, x}, {b, y}});
          },
          Unlocked());
}

template <class T>
void bind_methods(py::module_& module) {
  using F = Field<T>;
  using FieldPtr = std::shared_ptr<F>;
  using DomainPtr = std::shared_ptr<Domain<T>>;
  using CyclePtr = std::shared_ptr<Cycle<T>>;
  py::class_<Helmholtz<T>, std::shared_ptr<Helmholtz<T>>>(module, "Helmholtz")
      .def(py::init<DomainPtr, const std::vector<Axis>&>())
      .def(
          "apply",
          [](const Helmholtz<T>& helmholtz, F& out, const F& in, const F* subtract) {
            return std::sqrt(helmholtz.apply(out, in, subtract)[0].real());
          },
          Unlocked());
  py::class_<Paraxial<T>>(module, "Paraxial")
      .def(py::init<DomainPtr, const std::vector<Axis>&, std::optional<Scalar>>())
      // Takes steps `first`, `first` + 1, ... of a march.
      .def("advance", [](Paraxial<T>& paraxial, F& u, F& sum, const Array<double>& steps,
                         const Array<Scalar>& weights, Index first, bool second_order) {
        if (steps.size() != weights.size()) throw std::invalid_argument("one weight a step");
        const double* step = steps.data();
        const Scalar* weight = weights.data();
        const Index count = steps.size();
        const py::gil_scoped_release unlock;
        for (Index n = 0; n < count; ++n) {
          if (second_order) {
            paraxial.crank_nicolson(u, sum, step[n], weight[n], (first + n) % 2);
          } else {
            paraxial.bdf1(u, sum, step[n], weight[n]);
          }
        }
      });
  py::class_<Cycle<T>, CyclePtr>(module, "Cycle")
      .def(py::init([](std::shared_ptr<Helmholtz<T>> helmholtz,
                       const std::vector<Array<Scalar>>& tables, const std::vector<Stage>& stages) {
        std::vector<LineMatrices> matrices;
        for (const auto& table : tables) matrices.push_back(to_matrices(table));
        return std::make_shared<Cycle<T>>(std::move(helmholtz), matrices, stages);
      }));
  py::class_<Iteration<T>>(module, "Iteration")
      .def("advance", &Iteration<T>::advance, Unlocked())
      .def_readonly("steps", &Iteration<T>::steps);
  py::class_<March<T>, Iteration<T>>(module, "March")
      .def(py::init<CyclePtr, FieldPtr, FieldPtr>())
      .def_readwrite("negligible", &March<T>::negligible)
      .def_readwrite("margin", &March<T>::margin);
  py::class_<Orthomin<T>, Iteration<T>>(module, "Orthomin")
      .def(py::init<CyclePtr, FieldPtr, FieldPtr, std::size_t>());
  py::class_<Bicgstab<T>, Iteration<T>>(module, "Bicgstab")
      .def(py::init<CyclePtr, FieldPtr, FieldPtr>());
}

template <class T>
void bind_precision(py::module_ module) {
  bind_storage<T>(module);
  bind_methods<T>(module);
}

}  // namespace
}  // namespace oftwave

PYBIND11_MODULE(_core, module) {
  using namespace oftwave;
  module.attr("version") = OFTWAVE_VERSION;
  module.attr("compiler") = __VERSION__;
  module.attr("max_radius") = kMaxRadius;
  module.def("instruction_sets", instruction_sets);
  module.def("default_threads", default_threads);
  module.def("interval_weights", all_interval_weights);
  py::class_<MpiLink, std::shared_ptr<MpiLink>>(module, "MpiLink")
      .def(py::init<const py::object&, py::object>())
      .def_readonly("bytes_sent", &MpiLink::bytes_sent)
      .def_readonly("messages_sent", &MpiLink::messages_sent);
  bind_axes(module);
  bind_precision<float>(module.def_submodule("complex64"));
  bind_precision<double>(module.def_submodule("complex128"));
}
