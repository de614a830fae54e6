// One slab of a problem: its coefficients, its threads and neighbours, and how work is cut up.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "kernels/instruction_set.hpp"
#include "parallel/box.hpp"
#include "parallel/link.hpp"
#include "parallel/team.hpp"
#include "storage/coefficients.hpp"

namespace oftwave {

struct OutOfMemory : std::bad_alloc {
  const char* what() const noexcept override {
    return "the solver ran out of memory; use a coarser grid, or more machines";
  }
};

template <class T>
class Domain {
 public:
  Domain(const Slab& slab, bool lossy, int threads, const std::string& instruction_set,
         std::shared_ptr<Link> link = nullptr, const FluxRadii& radii = {})
      : slab(checked(slab, threads, link.get())),
        kernels(kernels_for<T>(instruction_set)),
        width(round_up(slab.shape[2], kernels.lanes)),
        threads(static_cast<int>(std::clamp<Index>(
            slab.count * slab.shape[1] * slab.shape[2] / kPointsPerThread, 1, threads))),
        link(std::move(link)),
        coefficients(slab, kernels.lanes, lossy, radii),
        zeros(2 * width) {
    const Index bytes = 2 * width * kernels.lanes * sizeof(T), most = kStripVectors[slab.ndim - 1];
    strip_rows =
        kernels.lanes *
        (slab.ndim == 3 ? std::clamp<Index>(kStripBytes / bytes, kFewestVectors, most) : most);
    run_team(this->threads, slab.halo_before() + slab.count + slab.halo_after(),
             [&](int, Index begin, Index end) {
               for (Index i = begin; i < end; ++i) {
                 for (Index j = 0; j < slab.shape[1]; ++j) {
                   coefficients.reset_row(i - slab.halo_before(), j);
                 }
               }
             });
  }

  std::shared_ptr<Field<T>> make_field() const {
    std::shared_ptr<Field<T>> field;
    together([&] { field = std::make_shared<Field<T>>(slab, kernels.lanes, true); });
    return field;
  }

  // Calls `allocate`, and throws on every rank if it runs out of memory on any.
  template <class Allocate>
  void together(Allocate allocate) const {
    double failures = 0;
    try {
      allocate();
    } catch (const std::bad_alloc&) {
      failures = 1;
    }
    if (link) link->sum(&failures, 1);
    if (failures > 0) throw OutOfMemory();
  }

  void clear(Field<T>& field) const { field.clear(0, slab.count); }

  Box whole() const { return {{{0, slab.shape[0]}, {0, slab.shape[1]}, {0, slab.shape[2]}}}; }

  // The planes that this rank works on: its slab's, unless some are lent.
  Range own() const {
    return lent_cuts.empty() ? Range{slab.first, slab.first + slab.count}
                             : Range{lent_cuts[link->rank], lent_cuts[link->rank + 1]};
  }

  // The first plane of each rank's slab, and then their number. All ranks must take part.
  std::vector<Index> slab_cuts() const {
    std::vector<double> firsts(link->ranks + 1);
    firsts[link->rank] = slab.first;
    link->sum(firsts.data(), link->ranks);
    firsts.back() = slab.shape[0];
    return {firsts.begin(), firsts.end()};
  }

  // How this rank's rows of a box, in 3D those of one plane, are cut into strips.
  Cut strips(const Box& box) const {
    const Range rows = slab.ndim == 3 ? box[1] : box[0].within(own());
    return {rows, kernels.lanes, strip_rows / kernels.lanes, slab.ndim == 2 ? 2 : 1};
  }

  Index strip_count(const Box& box) const {
    return strips(box).size() * (slab.ndim == 3 ? box[0].within(own()).size() : 1);
  }

  // The length of a strip's columns, in whole vectors.
  Index width_of(Range columns) const { return round_up(columns.size(), kernels.lanes); }

  // A strip of a field, to write and to read.
  Rows<T> output(Field<T>& field, const Strip& strip) const {
    return {field.row(strip.i, strip.j) + strip.columns.begin, strip_stride(field), field.imag};
  }
  Rows<const T> input(const Field<T>& field, const Strip& strip) const {
    return {field.row(strip.i, strip.j) + strip.columns.begin, strip_stride(field), field.imag};
  }

  // Calls on_stack(thread, stack) for this rank's strips in `box`, and in 3D on_plane(thread, i)
  // once a plane's strips are done. Stacks are up to `depth` planes deep in 3D, and else one.
  template <class OnStack, class OnPlane>
  void for_each_stack(const Box& box, Index depth, OnStack on_stack, OnPlane on_plane) const {
    const Cut cut = strips(box);
    if (slab.ndim < 3) {
      return share_work(threads, cut.size(), 1, [&](int thread, Index begin, Index end) {
        for (Index s = begin; s < end; ++s) {
          on_stack(thread, Stack{{cut[s].begin - slab.first, 0, cut[s].size(), s, box[2]}, 1, 0});
        }
      });
    }
    const Range planes = box[0].within(own());
    const Index start = planes.begin - slab.first;
    const Index grain = std::max(depth, kFewestPlanes);
    share_work(threads, planes.size(), grain, [&](int thread, Index begin, Index end) {
      for (Index first = begin; first < end; first += depth) {
        const Index last = std::min(first + depth, end);
        for (Index s = 0; s < cut.size(); ++s) {
          const Strip strip{start + first, cut[s].begin, cut[s].size(), first * cut.size() + s,
                            box[2]};
          on_stack(thread, Stack{strip, last - first, cut.size()});
        }
        for (Index p = first; p < last; ++p) on_plane(thread, start + p);
      }
    });
  }

  // Likewise with on_strip(thread, strip), for the whole grid.
  template <class OnStrip, class OnPlane>
  void for_each_strip(OnStrip on_strip, OnPlane on_plane) const {
    const auto on_stack = [&](int thread, const Stack& stack) { on_strip(thread, stack.first); };
    for_each_stack(whole(), 1, on_stack, on_plane);
  }

  // The totals, over all strips and ranks, of `count` values a strip.
  std::vector<Scalar> total(const std::vector<Scalar>& partial, Index count) const {
    std::vector<Scalar> totals(count);
    for (std::size_t p = 0; p < partial.size(); ++p) totals[p % count] += partial[p];
    if (link && count) link->sum(reinterpret_cast<double*>(totals.data()), 2 * count);
    return totals;
  }

  // The totals of the `count` values that on_strip(thread, strip, sums) sets.
  template <class OnStrip>
  std::vector<Scalar> reduce(Index count, OnStrip on_strip) const {
    std::vector<Scalar> partial(count * strip_count(whole()));
    for_each_strip(
        [&](int thread, const Strip& strip) {
          on_strip(thread, strip, partial.data() + count * strip.index);
        },
        [](int, Index) {});
    return total(partial, count);
  }

  struct Weighted {
    Scalar weight;
    const Field<T>& field;
  };

  void combine(const Strip& strip, Field<T>& out, std::initializer_list<Weighted> sum) const {
    Term<T> terms[3];
    int count = 0;
    for (const Weighted& term : sum) {
      terms[count++] = {to_pair<T>(term.weight), input(term.field, strip)};
    }
    kernels.combine(output(out, strip), terms, count, strip.count, width);
  }

  void combine(Field<T>& out, std::initializer_list<Weighted> sum) const {
    reduce(0, [&](int, const Strip& strip, Scalar*) { combine(strip, out, sum); });
  }

  Scalar dot(const Strip& strip, const Field<T>& a, const Field<T>& b) const {
    const Pair<double> sum = kernels.dot(input(a, strip), input(b, strip), strip.count, width);
    return {sum.re, sum.im};
  }

  Scalar dot(const Field<T>& a, const Field<T>& b) const {
    return reduce(1, [&](int, const Strip& strip, Scalar* sum) { *sum = dot(strip, a, b); })[0];
  }

  // The largest modulus in this slab.
  double peak(const Field<T>& field) const {
    std::vector<T> squares(threads);
    run_team(threads, slab.count, [&](int thread, Index begin, Index end) {
      T largest = 0;
      for (Index i = begin; i < end; ++i) {
        for (Index j = 0; j < slab.shape[1]; ++j) {
          const T *re = field.row(i, j), *im = re + field.imag;
#pragma omp simd reduction(max : largest)
          for (Index k = 0; k < width; ++k) {
            const T square = re[k] * re[k] + im[k] * im[k];
            largest = square > largest ? square : largest;
          }
        }
      }
      squares[thread] = largest;
    });
    return std::sqrt(*std::max_element(squares.begin(), squares.end()));
  }

  // Fills `depth` halo planes on each side from the neighbouring ranks.
  void exchange(Field<T>& field, Index depth) const {
    if (!link) return;
    const std::size_t bytes = depth * field.plane_stride * sizeof(T);
    const Range all = lent_cuts.empty() ? whole()[0] : Range{lent_cuts.front(), lent_cuts.back()};
    const Index begin = own().begin - slab.first, end = own().end - slab.first;
    const bool has_before = own().begin > all.begin, has_after = own().end < all.end;
    if (has_before) link->send(field.row(begin), bytes, link->rank - 1);
    if (has_after) link->send(field.row(end - depth), bytes, link->rank + 1);
    if (has_before) link->receive(field.row(begin - depth), bytes, link->rank - 1);
    if (has_after) link->receive(field.row(end), bytes, link->rank + 1);
    link->settle(0);
  }

  const Slab slab;
  const Kernels<T>& kernels;
  const Index width;  // of a padded row
  const int threads;
  const std::shared_ptr<Link> link;
  Coefficients<T> coefficients;  // start as 1
  const std::vector<T> zeros;    // a row of a field
  Index strip_rows;              // the most that a strip has, in whole vectors
  // While a Lending lasts, the first plane that each rank works on, and then the end of the last's.
  std::vector<Index> lent_cuts;

 private:
  static constexpr Index kPointsPerThread = 2048;  // fewer do not repay a barrier
  static constexpr Index kFewestPlanes = 4;        // that repay fetching the ones around them
  // By dimension: independent lines enough to hide a division, and in 1D to repay a call.
  static constexpr Index kStripVectors[] = {512, 4, 4}, kFewestVectors = 2;
  // Of one field in a 3D strip, so that the planes under a stencil and a sweep's scratch share a
  // cache of 1 MiB. With density and rows of 400 it saves a fifth of a step.
  static constexpr Index kStripBytes = 80 << 10;

  static const Slab& checked(const Slab& slab, int threads, const Link* link) {
    const bool whole = slab.first == 0 && slab.count == slab.shape[0];
    if (threads < 1 || slab.count < 1 || slab.shape[1] < 1 || slab.shape[2] < 1 || slab.first < 0 ||
        slab.first + slab.count > slab.shape[0] ||
        (!whole && (!link || slab.halo < 1 || slab.count < slab.halo))) {
      throw std::invalid_argument("the slab does not fit its grid, halo or threads");
    }
    return slab;
  }

  Index strip_stride(const Field<T>& field) const {
    return slab.ndim == 3 ? field.row_stride : field.plane_stride;
  }
};

}  // namespace oftwave
