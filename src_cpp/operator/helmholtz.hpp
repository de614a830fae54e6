// The discrete operator A = m + div b grad / k^2 on one slab.
#pragma once

#include <optional>

#include "operator/flux.hpp"
#include "operator/stored_axis.hpp"
#include "parallel/domain.hpp"
#include "parallel/wrapped.hpp"

namespace oftwave {

template <class T>
class Helmholtz {
 public:
  // One Axis for each of the grid's dimensions. With density each is read as a FluxAxis, and has
  // its `ghosts`.
  Helmholtz(std::shared_ptr<Domain<T>> shared_domain, const std::vector<Axis>& axes,
            const std::vector<Ghosts>& ghosts = {})
      : domain(std::move(shared_domain)) {
    const Slab& slab = domain->slab;
    if (static_cast<int>(axes.size()) != slab.ndim) throw std::invalid_argument("axis count");
    const Axis absent{{}, {0.0}, {0.0}, {}};
    std::array<const Axis*, 3> given{&absent, &absent, &absent};
    for (int a = 0; a < slab.ndim; ++a) given[slab_axis(slab.ndim, a)] = &axes[a];
    const bool has_density = domain->coefficients.has_density();
    for (int a = 0; a < 3; ++a) {
      if (static_cast<Index>(given[a]->diagonal.size()) != slab.shape[a])
        throw std::invalid_argument("axis length");
      if (a < 2 && !given[a]->bands.empty()) throw std::invalid_argument("bands on an outer axis");
      stencils_[a] = stored_[a].emplace(*given[a], domain->kernels.lanes, has_density).stencil;
      phases[a] = given[a]->phase;
    }
    if (has_density) fluxes_.emplace(*domain, stencils_, ghosts);
    reach_ = fluxes_ ? 2 * stencils_[0].radius - 1 : stencils_[0].radius;
    for (const Axis::Entry& tap : axes[0].taps) {
      reach_ = std::max(reach_, std::abs(tap.row - tap.column));
    }
    if (slab.count < slab.shape[0] && slab.halo < reach_) throw std::invalid_argument("thin halo");
    for (int t = 0; t < domain->threads; ++t) {
      scratch_.emplace_back(4 * (domain->width + 2 * kMaxRadius));
      if (!phases[1]) continue;
      const Slab rows{3, {1, stencils_[1].wrap_count, slab.shape[2]}, 0, 1, 0};
      wrapped_rows_.emplace_back(rows, domain->kernels.lanes, true);
    }
    if (phases[0]) wrapped_planes_.emplace(*domain, stencils_[0].wrap_count / 2, *phases[0]);
  }

  // out = A in - source(strip) in a box, and perhaps on the rest of its rows; the source may be
  // null or `out`. Calls on_strip and on_plane as Domain::for_each_strip does, once their part of
  // `out` is there. Of `in`, only the halo is written.
  template <class Source, class OnStrip, class OnPlane>
  void apply(const Box& box, Field<T>& out, Field<T>& in, Source source, OnStrip on_strip,
             OnPlane on_plane) const {
    const Domain<T>& d = *domain;
    // All planes under the stencil should stay in cache: whole, or else a strip of each, or else a
    // panel of that strip, which then goes through a deep stack before the next one does.
    const Index span = ((fluxes_ ? 4 : 2) * stencils_[0].radius + 1) * 2 * sizeof(T);
    const Index row_bytes = span * d.width_of(box[2]);
    const bool has_panels = !fluxes_ && d.slab.ndim == 3 && row_bytes * d.strip_rows > kCacheBytes;
    const Index depth = has_panels ? kDeepStack : row_bytes * box[1].size() > kCacheBytes ? 4 : 1;
    const Cut panels(box[2], d.kernels.lanes,
                     has_panels ? kPanelBytes / (d.kernels.lanes * sizeof(T)) : d.width);
    exchange(in);
    const auto on_stack = [&](int thread, const Stack& stack) {
      for (Index panel = 0; panel < panels.size(); ++panel) {
        for (Index p = 0; p < stack.depth; ++p) {
          Strip part = stack[p];
          part.columns = panels[panel];
          apply_to_strip(thread, part, d.output(out, part), in, source(part));
          if (!has_panels) on_strip(thread, part);
        }
      }
      for (Index p = 0; has_panels && p < stack.depth; ++p) on_strip(thread, stack[p]);
    };
    d.for_each_stack(box, depth, on_stack, on_plane);
  }

  // out = A in - subtract, where `subtract` may be null or `out`. Returns out's squared norm and
  // then each partner's inner product with out.
  std::vector<Scalar> apply(Field<T>& out, Field<T>& in, const Field<T>* subtract,
                            const std::vector<const Field<T>*>& partners = {}) const {
    const Domain<T>& d = *domain;
    const Index count = 1 + partners.size();
    std::vector<Scalar> partial(count * d.strip_count(d.whole()));
    const auto add_up = [&](int, const Strip& strip) {
      Scalar* sums = partial.data() + count * strip.index;
      *sums = d.dot(strip, out, out);
      for (const Field<T>* partner : partners) *++sums = d.dot(strip, *partner, out);
    };
    apply(d.whole(), out, in, [&](const Strip&) { return subtract; }, add_up, [](int, Index) {});
    return d.total(partial, count);
  }

  // The norm of A v - g, which takes no field to hold it.
  double residual(Field<T>& v, const Field<T>& g) const {
    const Domain<T>& d = *domain;
    std::vector<Buffer<T>> strips;
    d.together([&] {
      for (int t = 0; t < d.threads; ++t) strips.emplace_back(2 * d.width * d.strip_rows);
    });
    exchange(v);
    const auto square = [&](int thread, const Strip& strip, Scalar* sum) {
      const Rows<T> rows{strips[thread].data(), 2 * d.width, d.width};
      apply_to_strip(thread, strip, rows, v, &g);
      *sum = d.kernels.dot(as_input(rows), as_input(rows), strip.count, d.width).re;
    };
    return std::sqrt(d.reduce(1, square)[0].real());
  }

  // The planes on either side of one that its residual depends on.
  Index reach() const { return reach_; }

  const std::shared_ptr<Domain<T>> domain;
  Phases phases;

 private:
  static constexpr Index kCacheBytes = 640 << 10;  // of a core's own MiB; sweeps use the rest
  static constexpr Index kDeepStack = 16;          // planes

  // Fills the halo of `in`. Must precede apply_to_strip.
  void exchange(Field<T>& in) const {
    domain->exchange(in, reach_);
    if (wrapped_planes_) wrapped_planes_->fill(in);
    if (fluxes_) fluxes_->forget();
  }

  void apply_to_strip(int thread, Strip strip, Rows<T> out, const Field<T>& in,
                      const Field<T>* subtract) const {
    const Domain<T>& d = *domain;
    const Index begin = strip.columns.begin, end = begin + d.width_of(strip.columns);
    strip.columns.begin = 0;
    out.data -= begin;
    const StencilJob<T> job{stencils_.data(),
                            d.slab.first + strip.i,
                            strip.j,
                            strip.count,
                            d.width,
                            begin,
                            end,
                            d.slab.ndim == 3,
                            in.plane_stride,
                            d.input(in, strip),
                            d.input(d.coefficients.m, strip),
                            subtract ? d.input(*subtract, strip) : Rows<const T>{},
                            out,
                            d.zeros.data(),
                            scratch_[thread].data(),
                            {wrapped_planes_ ? wrapped_planes_->row(0, strip.j) : nullptr,
                             phases[1] ? wrap_rows(thread, strip, in) : nullptr}};
    fluxes_ ? fluxes_->apply(thread, strip, job) : d.kernels.stencil(job);
  }

  // Makes those rows beyond a periodic middle axis that the strip reads.
  const T* wrap_rows(int thread, const Strip& strip, const Field<T>& in) const {
    const AxisStencil<T>& axis = stencils_[1];
    const Index depth = axis.wrap_count / 2;
    Field<T>& rows = wrapped_rows_[thread];
    for (Index g = 0; g < axis.wrap_count; ++g) {
      const Tap<T>& wrap = axis.wraps[g];
      if (wrap.row < strip.j - depth || wrap.row >= strip.j + strip.count + depth) continue;
      const Term<T> term{wrap.value, {in.row(strip.i, wrap.column), 0, in.imag}};
      domain->kernels.combine({rows.row(0, g), 0, rows.imag}, &term, 1, 1, domain->width);
    }
    return rows.row(0);
  }

  std::array<std::optional<StoredAxis<T>>, 3> stored_;
  std::array<AxisStencil<T>, 3> stencils_;
  mutable std::vector<Buffer<T>> scratch_;      // one a thread
  mutable std::vector<Field<T>> wrapped_rows_;  // likewise
  mutable std::optional<WrappedPlanes<T>> wrapped_planes_;
  mutable std::optional<Fluxes<T>> fluxes_;
  Index reach_;
};

}  // namespace oftwave
