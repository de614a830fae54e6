// The accelerated method's cycle of complex pseudo-time steps in delta form,
//   v += weight ADI(A v - g),
// whose steady state is the discrete solution whatever the steps. ADI divides by m and then
// solves ((1 - step share) M m - step K) x = M m u along each axis. Where m is not positive,
// it divides by a scale s instead, and solves (M (s - step share m) - step K) x = M s u.
#pragma once

#include <optional>

#include "methods/preconditioner.hpp"
#include "sweeps/background.hpp"
#include "sweeps/line.hpp"
#include "sweeps/sweeps.hpp"

namespace oftwave {

struct Stage {
  Scalar step, weight;
  std::vector<Scalar> shares;     // of m, by axis; they add up to 1
  std::optional<Scalar> uniform;  // stands in for m in the sweeps, which then need no division
};

template <class T>
class Cycle : public Preconditioner<T> {
 public:
  using Preconditioner<T>::domain;
  using Preconditioner<T>::helmholtz;
  using typename Preconditioner<T>::Task;

  // Without a reflection in the `scaling`, the sweeps take s for m throughout.
  Cycle(std::shared_ptr<Helmholtz<T>> shared_operator, const std::vector<LineMatrices>& matrices,
        const std::vector<Stage>& stages, Scaling scaling = {})
      : Preconditioner<T>(std::move(shared_operator)),
        sweeps_(domain, helmholtz->phases),
        background_(domain) {
    const int ndim = domain.slab.ndim;
    if (ndim < 2 || stages.empty()) throw std::invalid_argument("a cycle needs 2D and a stage");
    for (const Stage& stage : stages) {
      Prepared& prepared = stages_.emplace_back();
      prepared.weight = stage.weight;
      prepared.is_uniform = stage.uniform.has_value();
      for (int a = 0; a < ndim; ++a) {
        const int to = slab_axis(ndim, a);
        if (static_cast<Index>(matrices.at(a).size()) != domain.slab.shape[to]) {
          throw std::invalid_argument("axis length");
        }
        // The last axis is swept first, and there the division by m cancels the product with it.
        const bool weighted = to != 2;
        const Scalar mass = 1.0 - stage.step * stage.shares.at(a), stiffness = -stage.step / mass;
        const auto [m, b] = background_.material;
        const Scalar coupling = scaling.reflection > 0 ? 1.0 / mass - 1.0 : 0.0;
        const Scalar scale = stage.uniform.value_or(scaling(m));
        const Scalar lift = stage.uniform ? 0.0 : coupling * (scale - m);
        prepared.shared[to] = prepared.variable[to] = LineSystem<T>(helmholtz->phases[to]);
        prepared.shared[to].set_shared(matrices[a], scale + lift, stiffness * b,
                                       weighted ? scale : 1.0);
        prepared.variable[to].set_blended(matrices[a], stiffness, weighted, scaling, coupling);
        prepared.weight /= mass;
      }
    }
  }

  Index size() const override { return stages_.size(); }

  // To be told of planes that this rank has borrowed.
  void meet(Range planes) { background_.meet(domain, planes); }

  // A stage on A v = g makes two passes over a box. The first leaves in u the residual, swept along
  // all axes but the first. It takes source(strip), which is g or null where that is zero, and
  // calls look(strip) while the strip of u is still the residual.
  template <class Source, class Look>
  void begin_stage(Index stage, const Box& box, Field<T>& v, Field<T>& u, Source source,
                   Look look) {
    helmholtz->apply(
        box, u, v, source,
        [&](int thread, const Strip& strip) {
          look(strip);
          sweep_strip(stages_[stage], thread, strip, u, u);
        },
        [&](int thread, Index i) { sweep_plane(stages_[stage], thread, i, u, box); });
  }

  // The second sweeps along the first axis and adds the result to v.
  void end_stage(Index stage, const Box& box, Field<T>& v, Field<T>& u) {
    sweeps_.along_first(first_lines(stages_[stage]), u, {false, &v, stages_[stage].weight}, box);
  }

  // One cycle on A z = r from z = 0, whose first stage needs no stencil.
  void precondition(Field<T>& z, const Field<T>& r, Field<T>& scratch) {
    const Prepared& first = stages_[0];
    const Box box = domain.whole();
    domain.for_each_strip(
        [&](int thread, const Strip& strip) { sweep_strip(first, thread, strip, r, z); },
        [&](int thread, Index i) { sweep_plane(first, thread, i, z, box); });
    sweeps_.along_first(first_lines(first), z, {false, &z, -first.weight, true}, box);
    for (Index s = 1; s < size(); ++s) {
      begin_stage(s, box, z, scratch, [&](const Strip&) { return &r; }, [](const Strip&) {});
      end_stage(s, box, z, scratch);
    }
  }

  void precondition(const std::vector<Task>& tasks) override {
    for (const Task& task : tasks) precondition(task.z, task.r, task.scratch);
  }

 private:
  struct Prepared {
    std::array<LineSystem<T>, 3> shared, variable;
    Scalar weight;
    bool is_uniform;

    Line<T> line(int axis, bool is_plain) const {
      return (is_uniform || is_plain ? shared : variable)[axis].line();
    }
  };

  void sweep_strip(const Prepared& stage, int thread, const Strip& strip, const Field<T>& in,
                   Field<T>& out) const {
    const bool is_plain = background_.fills(strip.i, strip.j, strip.count);
    sweeps_.along_last(thread, strip, stage.line(2, is_plain), domain.input(in, strip),
                       domain.output(out, strip));
  }

  void sweep_plane(const Prepared& stage, int thread, Index i, Field<T>& u, const Box& box) const {
    const bool is_plain = background_.fills(i, box[1].begin, box[1].size());
    sweeps_.along_middle(thread, i, stage.line(1, is_plain), u, {}, box);
  }

  FirstLines<T> first_lines(const Prepared& stage) const {
    return {stage.line(0, false), stage.line(0, true), background_.columns.data()};
  }

  Sweeps<T> sweeps_;
  Background background_;
  std::vector<Prepared> stages_;
};

}  // namespace oftwave
