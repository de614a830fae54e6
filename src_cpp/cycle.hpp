// The accelerated march: a cycle of complex pseudo-time steps in delta form,
//   v += weight ADI(A v - g),
// whose steady state is the discrete solution whatever the steps. ADI divides by m and then
// solves ((1 - step share) M m - step K) x = M m u along each axis.
#pragma once

#include <optional>

#include "helmholtz.hpp"
#include "line.hpp"
#include "sweeps.hpp"

namespace oftwave {

struct Stage {
  Scalar step, weight;
  std::vector<Scalar> shares;     // of m, by axis; they add up to 1
  std::optional<Scalar> uniform;  // stands in for m in the sweeps, which then need no division
};

template <class T>
class Cycle {
 public:
  Cycle(std::shared_ptr<Helmholtz<T>> shared_operator, const std::vector<LineMatrices>& matrices,
        const std::vector<Stage>& stages)
      : helmholtz(std::move(shared_operator)), domain(*helmholtz->domain), sweeps_(domain) {
    const int ndim = domain.slab.ndim;
    if (ndim < 2 || stages.empty()) throw std::invalid_argument("a cycle needs 2D and a stage");
    for (const Stage& stage : stages) {
      Prepared& prepared = stages_.emplace_back();
      prepared.weight = stage.weight;
      for (int a = 0; a < ndim; ++a) {
        const int to = slab_axis(ndim, a);
        if (static_cast<Index>(matrices.at(a).size()) != domain.slab.shape[to]) {
          throw std::invalid_argument("axis length");
        }
        // The last axis is swept first, and there the division by m cancels the product with it.
        const bool weighted = to != 2;
        const Scalar mass = 1.0 - stage.step * stage.shares.at(a), stiffness = -stage.step / mass;
        if (stage.uniform) {
          prepared.systems[to].set_shared(matrices[a], *stage.uniform, stiffness,
                                          weighted ? *stage.uniform : 1.0);
        } else {
          prepared.systems[to].set_blended(matrices[a], stiffness, weighted);
        }
        prepared.weight /= mass;
      }
    }
  }

  Index size() const { return stages_.size(); }

  // One cycle on A v = g inside the window, which must be whole if there are several ranks. Sets
  // the entries of `squares` for the window's strips to the residual's squared norm at the start.
  void relax(Field<T>& v, const Field<T>& g, Field<T>& scratch, Window window,
             std::vector<Scalar>& squares) {
    for (Index s = 0; s < size(); ++s) {
      run(stages_[s], v, g, scratch, window, s == 0 ? squares.data() : nullptr);
    }
  }

  // One cycle on A z = r from z = 0, whose first stage needs no stencil.
  void precondition(Field<T>& z, const Field<T>& r, Field<T>& scratch) {
    const Prepared& first = stages_[0];
    const Line<T> middle = first.systems[1].line(), last = first.systems[2].line();
    domain.for_each_strip(
        domain.whole(), 1,
        [&](int thread, const Strip& strip) {
          sweeps_.along_last(thread, strip, last, domain.input(r, strip), domain.rows(z, strip));
        },
        [&](int thread, Index i) { sweeps_.along_middle(thread, i, middle, z, {}); });
    sweeps_.along_first(first.systems[0].line(), z, {false, &z, -first.weight, true});
    for (Index s = 1; s < size(); ++s) run(stages_[s], z, r, scratch, domain.whole(), nullptr);
  }

  const std::shared_ptr<Helmholtz<T>> helmholtz;
  const Domain<T>& domain;

 private:
  struct Prepared {
    std::array<LineSystem<T>, 3> systems;
    Scalar weight;
  };

  // Two passes over memory: the residual with the sweeps in each plane, then the sweep across the
  // planes with the update.
  void run(const Prepared& stage, Field<T>& v, const Field<T>& g, Field<T>& u, Window window,
           Scalar* squares) {
    const Line<T> middle = stage.systems[1].line(), last = stage.systems[2].line();
    helmholtz->exchange(v);
    domain.for_each_strip(
        window, helmholtz->plane_block(),
        [&](int thread, const Strip& strip) {
          const double square =
              helmholtz->apply_to_strip(thread, strip, domain.rows(u, strip), v, &g);
          if (squares) squares[strip.index] = square;
          sweeps_.along_last(thread, strip, last, domain.input(u, strip), domain.rows(u, strip));
        },
        [&](int thread, Index i) { sweeps_.along_middle(thread, i, middle, u, {}); });
    const Outcome<T> update{false, &v, stage.weight};
    const Index first = domain.first_plane(window.begin), end = domain.first_plane(window.end);
    if (domain.link) return sweeps_.along_first(stage.systems[0].line(), u, update);
    sweeps_.along_first(stage.systems[0].line(), u, update, first, end - first);
  }

  Sweeps<T> sweeps_;
  std::vector<Prepared> stages_;
};

}  // namespace oftwave
