// The paper's march: BDF1-ADI steps of u_t = i (A - 1) u, and the weighted sum of their results.
#pragma once

#include <optional>

#include "helmholtz.hpp"
#include "line.hpp"
#include "sweeps.hpp"

namespace oftwave {

template <class T>
class Paraxial {
 public:
  // `axes` are three-point ones. `uniform` is the medium's value if it has only one.
  Paraxial(std::shared_ptr<Domain<T>> domain, const std::vector<Axis>& axes,
           std::optional<Scalar> uniform)
      : domain_(std::move(domain)), sweeps_(*domain_), uniform_(uniform) {
    const Slab& slab = domain_->slab;
    for (int a = 0; a < slab.ndim; ++a) {
      const int to = slab_axis(slab.ndim, a);
      matrices_[to] = line_matrices(axes.at(a));
      if (static_cast<Index>(matrices_[to].size()) != slab.shape[to]) {
        throw std::invalid_argument("axis length");
      }
    }
  }

  // One step of length `step`, then sum += weight u. Only the first axis sees the medium; the
  // other two commute, so the last sweep is the one that best carries the sum.
  void advance(Field<T>& u, Field<T>& sum, Scalar step, Scalar weight) {
    const Domain<T>& d = *domain_;
    const Scalar factor = Scalar(0, -1) * step;
    if (uniform_) {
      systems_[0].set_shared(matrices_[0], 1.0 + factor * (*uniform_ - 1.0), factor, 1);
    } else {
      systems_[0].set_plain(matrices_[0], factor, 1.0 - factor, factor);
    }
    const Outcome<T> accumulate{true, &sum, weight};
    sweeps_.along_first(systems_[0].line(), u, d.slab.ndim == 1 ? accumulate : Outcome<T>{});
    if (d.slab.ndim == 1) return;

    for (int a = 1; a < 3; ++a) systems_[a].set_shared(matrices_[a], 1, factor, 1);
    const Line<T> middle = systems_[1].line(), last = systems_[2].line();
    d.for_each_strip(
        d.whole(), 1,
        [&](int thread, const Strip& strip) {
          sweeps_.along_last(thread, strip, last, d.input(u, strip), u);
          if (d.slab.ndim == 2) d.combine(strip, sum, {{1, sum}, {weight, u}});
        },
        [&](int thread, Index i) { sweeps_.along_middle(thread, i, middle, u, accumulate); });
  }

 private:
  const std::shared_ptr<Domain<T>> domain_;
  Sweeps<T> sweeps_;
  const std::optional<Scalar> uniform_;
  std::array<LineMatrices, 3> matrices_;
  std::array<LineSystem<T>, 3> systems_;
};

}  // namespace oftwave
