// Fields, and the slab that they live on.
#pragma once

#include "bindings/arrays.hpp"
#include "bindings/mpi_link.hpp"
#include "parallel/domain.hpp"

namespace oftwave {

template <class T>
void bind_domain(py::module_& module) {
  using F = Field<T>;
  using D = Domain<T>;
  py::class_<F, std::shared_ptr<F>>(module, "Field")
      // A view with axes (part, plane, row, column), of the slab and `halo` planes on each side
      // that has a neighbour.
      .def(
          "parts",
          [](const py::object& owner, Index halo) {
            F& field = owner.cast<F&>();
            const Slab& slab = field.slab;
            const Index before = std::min(halo, slab.halo_before()), item = sizeof(T);
            const Index planes = before + slab.count + std::min(halo, slab.halo_after());
            return py::array_t<T>(
                {Index{field.imag ? 2 : 1}, planes, slab.shape[1], slab.shape[2]},
                {field.imag * item, field.plane_stride * item, field.row_stride * item, item},
                field.row(-before), owner);
          },
          py::arg("halo") = 0);
  py::class_<D, std::shared_ptr<D>>(module, "Domain")
      .def(py::init([](const std::vector<Index>& shape, Index first, Index count, Index halo,
                       bool borrows, bool lossy, int threads, const std::string& instruction_set,
                       std::shared_ptr<MpiLink> link, const std::vector<Index>& flux_radii) {
        const int ndim = static_cast<int>(shape.size());
        Slab slab{ndim, {1, 1, 1}, first, count, halo, borrows};
        for (int a = 0; a < ndim; ++a) slab.shape.at(slab_axis(ndim, a)) = shape[a];
        FluxRadii radii{};
        for (std::size_t a = 0; a < flux_radii.size(); ++a)
          radii.at(slab_axis(ndim, a)) = flux_radii[a];
        const py::gil_scoped_release unlock;
        return std::make_shared<D>(slab, lossy, threads, instruction_set, std::move(link), radii);
      }))
      .def_property_readonly(
          "medium",
          [](const std::shared_ptr<D>& d) { return std::shared_ptr<F>(d, &d->coefficients.m); })
      .def("b",
           [](const std::shared_ptr<D>& d, int axis) {
             return std::shared_ptr<F>(
                 d, &d->coefficients.b.at(slab_axis(d->slab.ndim, axis)).value());
           })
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

}  // namespace oftwave
