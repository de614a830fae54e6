// The private extension oftwave._core. Every call that computes releases the GIL.
#include "bindings/accelerated.hpp"
#include "bindings/direct.hpp"
#include "bindings/domain.hpp"
#include "bindings/fourier.hpp"
#include "bindings/one_way.hpp"
#include "bindings/operator.hpp"
#include "bindings/two_pass.hpp"

namespace oftwave {
namespace {

template <class T>
void bind_precision(py::module_ module) {
  bind_domain<T>(module);
  bind_helmholtz<T>(module);
  bind_paraxial<T>(module);
  bind_iterations<T>(module);
  bind_direct<T>(module);
  bind_fourier<T>(module);
  bind_one_way<T>(module);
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
  bind_stage(module);
  bind_compact_inverse(module);
  bind_precision<float>(module.def_submodule("complex64"));
  bind_precision<double>(module.def_submodule("complex128"));
}
