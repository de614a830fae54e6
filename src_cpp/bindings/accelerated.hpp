// The cycle, and the iterations over it.
#pragma once

#include "bindings/arrays.hpp"
#include "methods/krylov.hpp"
#include "methods/march.hpp"

namespace oftwave {

// From one row a node: M's lower and upper entries, then K's lower, diagonal and upper ones, and
// the share of its diagonal that belongs to the side before.
inline LineMatrices to_matrices(const Array<Scalar>& table) {
  if (table.ndim() != 2 || table.shape(1) != 6) throw std::invalid_argument("expected 6 columns");
  LineMatrices rows;
  for (Index i = 0; i < table.shape(0); ++i) {
    const Scalar* row = table.data(i);
    rows.push_back({row[0].real(), row[1].real(), row[2], row[3], row[4], row[5].real()});
  }
  return rows;
}

inline void bind_stage(py::module_& module) {
  py::class_<Stage>(module, "Stage")
      .def(py::init<Scalar, Scalar, std::vector<Scalar>, std::optional<Scalar>>());
}

template <class T>
void bind_iterations(py::module_& module) {
  using FieldPtr = std::shared_ptr<Field<T>>;
  using CyclePtr = std::shared_ptr<Cycle<T>>;
  using PreconditionerPtr = std::shared_ptr<Preconditioner<T>>;
  py::class_<Preconditioner<T>, PreconditionerPtr>(module, "Preconditioner");
  py::class_<Cycle<T>, Preconditioner<T>, CyclePtr>(module, "Cycle")
      .def(py::init([](std::shared_ptr<Helmholtz<T>> helmholtz,
                       const std::vector<Array<Scalar>>& tables, const std::vector<Stage>& stages,
                       double floor, double reflection) {
        std::vector<LineMatrices> matrices;
        for (const auto& table : tables) matrices.push_back(to_matrices(table));
        return std::make_shared<Cycle<T>>(std::move(helmholtz), matrices, stages,
                                          Scaling{floor, reflection});
      }));
  py::class_<Iteration<T>>(module, "Iteration")
      .def("advance", &Iteration<T>::advance, Unlocked())
      .def_readonly("preconditioner", &Iteration<T>::preconditioner)
      .def_readonly("steps", &Iteration<T>::steps);
  py::class_<March<T>, Iteration<T>>(module, "March")
      .def(py::init<CyclePtr, FieldPtr, FieldPtr, bool>())
      .def_readwrite("looks_ahead", &March<T>::looks_ahead)
      .def_readwrite("goal", &March<T>::goal)
      .def_readwrite("margin", &March<T>::margin)
      .def_readwrite("most", &March<T>::most)
      .def_readonly("norms", &March<T>::norms)
      .def_readwrite("negligible", &March<T>::negligible)
      .def_readwrite("decays", &March<T>::decays);
  py::class_<Orthomin<T>, Iteration<T>>(module, "Orthomin")
      .def(py::init<PreconditionerPtr, FieldPtr, FieldPtr, std::size_t>())
      .def_static("advance_together", &Orthomin<T>::advance_together, Unlocked());
  py::class_<Bicgstab<T>, Iteration<T>>(module, "Bicgstab")
      .def(py::init<PreconditionerPtr, FieldPtr, FieldPtr>());
}

}  // namespace oftwave
