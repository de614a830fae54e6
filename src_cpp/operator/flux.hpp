// What the operator needs where the density varies: the images beyond each axis' ends, and each
// thread's fluxes.
#pragma once

#include "operator/axis.hpp"
#include "parallel/domain.hpp"

namespace oftwave {

// How a field continues beyond one axis; FluxAxis gives the order. A periodic or banded axis needs
// none.
struct Ghosts {
  std::vector<Index> images;
  std::vector<double> signs;
};

template <class T>
class Fluxes {
 public:
  // `stencils` are by the slab's axes, and `ghosts` by the grid's.
  Fluxes(const Domain<T>& domain, const std::array<AxisStencil<T>, 3>& stencils,
         const std::vector<Ghosts>& ghosts)
      : domain_(domain) {
    const Slab& slab = domain.slab;
    for (int a = 0; a < slab.ndim; ++a) {
      const int to = slab_axis(slab.ndim, a);
      const Index radius = stencils[to].radius;
      const std::size_t count = 2 * (2 * radius - 1);
      const auto outside = [&](Index node) { return node < 0 || node >= slab.shape[to]; };
      images_[to] = ghosts.at(a).images;
      signs_[to].assign(ghosts[a].signs.begin(), ghosts[a].signs.end());
      if (stencils[to].wrap_count || stencils[to].bands[0].entries) {
        images_[to].assign(count, 0);
        signs_[to].assign(count, 0);
      }
      if (radius != domain.coefficients.radii[to] || 2 * radius - 1 > kMaxRadius ||
          images_[to].size() != count || signs_[to].size() != count ||
          std::any_of(images_[to].begin(), images_[to].end(), outside)) {
        throw std::invalid_argument("the staggered stencil does not fit its ghosts or medium");
      }
    }
    for (int a = 0; a < 3; ++a) axes_[a] = {stencils[a], images_[a].data(), signs_[a].data()};
    const Index row = 2 * domain.width;
    plane_ = row * slab.shape[1] + kCacheLine / sizeof(T);  // so that planes share no cache set
    second_ = 2 * row + 4 * kFluxMargin;
    first_ = second_ + 2 * stencils[1].radius * row;
    for (int t = 0; t < domain.threads; ++t) {
      scratch_.emplace_back(first_ + 2 * stencils[0].radius * plane_);
    }
    next_.resize(domain.threads * slab.shape[1]);
    forget();
  }

  // Must come between the uses of two fields.
  void forget() { std::fill(next_.begin(), next_.end(), -1); }

  void apply(int thread, const Strip& strip, StencilJob<T> rows) {
    const Coefficients<T>& medium = domain_.coefficients;
    const bool is_3d = domain_.slab.ndim == 3;
    rows.scratch = scratch_[thread].data();
    FluxJob<T> job{rows, axes_.data(), {}, {}};
    const auto ring = [&](int axis, T* slots, Index step, bool is_filled) {
      const Rows<const T> b{medium.b_before(axis, strip.i, strip.j),
                            domain_.input(*medium.b[axis], strip).stride, 0};
      return FluxRing<T>{b, medium.b_step(axis), slots, step, is_filled};
    };
    Index& next = next_[thread * domain_.slab.shape[1] + strip.j];
    job.outer[0] =
        ring(0, rows.scratch + first_ + 2 * rows.width * strip.j, plane_, next == strip.i);
    next = strip.i + (is_3d ? 1 : strip.count);
    if (is_3d) job.outer[1] = ring(1, rows.scratch + second_, 2 * rows.width, false);
    if (medium.b[2]) job.inner_b = domain_.input(*medium.b[2], strip);
    domain_.kernels.flux_stencil(job);
  }

 private:
  const Domain<T>& domain_;
  std::array<std::vector<Index>, 3> images_;
  std::array<std::vector<T>, 3> signs_;
  std::array<FluxAxis<T>, 3> axes_;
  Index plane_;           // from one flux along the first axis to the next
  Index first_, second_;  // where those axes' rings lie in a thread's scratch
  std::vector<Buffer<T>> scratch_;
  std::vector<Index> next_;  // by thread and a strip's j: the plane that its ring is ready for
};

}  // namespace oftwave
