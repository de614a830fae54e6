// ADI steps of u_t = i (A - 1) u, and the weighted sum of their results. Only the first axis sees
// the medium; the other two commute.
#pragma once

#include <optional>

#include "sweeps/line.hpp"
#include "sweeps/single_line.hpp"
#include "sweeps/sweeps.hpp"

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

  // The paper's BDF1 step, then sum += weight u within its last sweep.
  void bdf1(Field<T>& u, Field<T>& sum, double step, Scalar weight) {
    const Domain<T>& d = *domain_;
    if (d.slab.ndim == 1 && !d.link) {
      return run_team(1, 1, [&](int, Index, Index) {
        single_line_.step(matrices_[0], d.coefficients.m, Scalar(0, -step), u, sum, weight);
      });
    }
    set_systems(step);
    const Destination<T> accumulate{true, &sum, weight};
    sweeps_.along_first({systems_[0].line()}, u, d.slab.ndim == 1 ? accumulate : Destination<T>{},
                        d.whole());
    if (d.slab.ndim == 1) return;
    const Line<T> middle = systems_[1].line(), last = systems_[2].line();
    d.for_each_strip(
        [&](int thread, const Strip& strip) {
          sweeps_.along_last(thread, strip, last, d.input(u, strip), d.output(u, strip));
          if (d.slab.ndim == 2) d.combine(strip, sum, {{1, sum}, {weight, u}});
        },
        [&](int thread, Index i) {
          sweeps_.along_middle(thread, i, middle, u, accumulate, d.whole());
        });
  }

  // A theta step along each axis, then sum += weight u. Each is a contraction, so their product is
  // stable in 3D. It is second order if every other step is `reversed`, since theta - 1/2, which
  // damps the stiff modes, is proportional to the step.
  void crank_nicolson(Field<T>& u, Field<T>& sum, double step, Scalar weight, bool reversed) {
    constexpr double damping = 0.04;  // adds less error than the trapezoidal rule's own 1/12
    const Domain<T>& d = *domain_;
    const double theta = 0.5 + std::min(damping * step, 0.25);
    set_systems(theta * step);
    // With x the sweep's solution, an axis' step is (1 - 1 / theta) (u - x / (1 - theta)).
    const double gain = std::pow(1 - 1 / theta, d.slab.ndim), pull = -1 / (1 - theta);
    const Destination<T> reflect{false, &u, pull};
    if (!reversed) sweeps_.along_first({systems_[0].line()}, u, reflect, d.whole());
    if (d.slab.ndim > 1) {
      while (static_cast<int>(strips_.size()) < d.threads) {
        strips_.emplace_back(2 * d.width * d.strip_rows, T(0));
      }
      const Line<T> middle = systems_[1].line(), last = systems_[2].line();
      d.for_each_strip(
          [&](int thread, const Strip& strip) {
            const Rows<T> x{strips_[thread].data(), 2 * d.width, d.width};
            sweeps_.along_last(thread, strip, last, d.input(u, strip), x);
            const Term<T> terms[] = {{{1, 0}, d.input(u, strip)}, {to_pair<T>(pull), as_input(x)}};
            d.kernels.combine(d.output(u, strip), terms, 2, strip.count, d.width);
          },
          [&](int thread, Index i) {
            sweeps_.along_middle(thread, i, middle, u, reflect, d.whole());
          });
    }
    if (reversed) sweeps_.along_first({systems_[0].line()}, u, reflect, d.whole());
    d.reduce(0, [&](int, const Strip& strip, Scalar*) {
      d.combine(strip, u, {{gain, u}});
      d.combine(strip, sum, {{1, sum}, {weight, u}});
    });
  }

 private:
  // 1 - i step (this axis' part of A - 1), for each axis.
  void set_systems(double step) {
    const Scalar factor(0, -step);
    if (uniform_) {
      systems_[0].set_shared(matrices_[0], 1.0 + factor * (*uniform_ - 1.0), factor, 1);
    } else {
      systems_[0].set_plain(matrices_[0], factor, 1.0 - factor, factor);
    }
    for (int a = 1; a < 3; ++a) systems_[a].set_shared(matrices_[a], 1, factor, 1);
  }

  const std::shared_ptr<Domain<T>> domain_;
  Sweeps<T> sweeps_;
  const std::optional<Scalar> uniform_;
  std::array<LineMatrices, 3> matrices_;
  std::array<LineSystem<T>, 3> systems_;
  SingleLine single_line_;
  std::vector<std::vector<T>> strips_;  // one a thread
};

}  // namespace oftwave
