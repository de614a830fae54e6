// Compiled once per instruction set, with OFTWAVE_KERNEL_SET naming the table that it exports.
#include "kernels/algebra.hpp"
#include "kernels/dense.hpp"
#include "kernels/flux.hpp"
#include "kernels/fourier.hpp"
#include "kernels/modal.hpp"
#include "kernels/rows.hpp"
#include "kernels/stencil.hpp"
#include "kernels/tridiagonal.hpp"

namespace oftwave {
namespace {

template <class T>
constexpr Kernels<T> kTable{kLanes<T>,  eliminate<T>,    substitute<T>, solve_rows<T>,
                            stencil<T>, flux_stencil<T>, combine<T>,    dot<T>,
                            fourier<T>, add_squares<T>};

}  // namespace

extern const KernelSet OFTWAVE_KERNEL_SET;
const KernelSet OFTWAVE_KERNEL_SET{kTable<float>, kTable<double>, &kDenseTable, &kModalTable};

}  // namespace oftwave
