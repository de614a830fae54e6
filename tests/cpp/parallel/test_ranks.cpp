// Slabs give what one process does, on more ranks than a machine's tests can start under MPI.
#include "methods/march.hpp"
#include "support/check.hpp"
#include "support/cycles.hpp"
#include "support/dense.hpp"
#include "support/thread_link.hpp"

using namespace reference;

namespace {

using DomainPtr = std::shared_ptr<Domain<double>>;
using Job = std::function<Values(const DomainPtr&)>;

// The slabs' results end to end. Odd ranks have two threads.
Values on_ranks(const Problem& problem, int ranks, const Job& job) {
  const std::string set = instruction_sets().back();
  if (ranks == 1) return job(problem.domain<double>(set, 1));
  std::vector<Values> slabs(ranks);
  ThreadLink::run(ranks, [&](const std::shared_ptr<Link>& link) {
    slabs[link->rank] = job(problem.domain<double>(set, 1 + link->rank % 2, link));
  });
  Values all;
  for (const Values& slab : slabs) all.insert(all.end(), slab.begin(), slab.end());
  return all;
}

// Bit for bit.
void compare(const Problem& problem, const Job& job, const std::string& name) {
  const Values serial = on_ranks(problem, 1, job);
  for (const int ranks : {2, 3, 12}) {
    check_at_most(distance(on_ranks(problem, ranks, job), serial), 0,
                  name + " in " + std::to_string(problem.ndim) + "D on " + std::to_string(ranks));
  }
}

// The 24 planes are cut at 12, at 8 and 16, or at every second one.
void sweeps_on_some_planes(const Problem& problem) {
  LineSystem<double> variable, shared;
  variable.set_blended(blended(problem.axes[0], 0.1), {0.2, -0.9}, true);
  shared.set_shared(blended(problem.axes[0], 0.1), 1.2, {0.2, -0.9}, 1);
  std::vector<char> is_plain(problem.shape[1]);
  for (std::size_t j = 1; j < is_plain.size(); j += 4) is_plain[j] = true;
  const FirstLines<double> mixed{variable.line(), shared.line(), is_plain.data()};
  for (const Range planes : {Range{0, 24}, {8, 16}, {12, 24}, {0, 12}, {7, 17}, {13, 14}}) {
    // What the other planes hold must not matter, so only the ranks get values there.
    const Index plane = problem.shape[1] * problem.shape[2];
    Values cropped = problem.g;
    std::fill(cropped.begin(), cropped.begin() + planes.begin * plane, 0);
    std::fill(cropped.begin() + planes.end * plane, cropped.end(), 0);
    const Job job = [&](const DomainPtr& domain) {
      const auto u = domain->make_field(), sum = domain->make_field();
      write(*u, domain->link ? problem.g : cropped);
      Sweeps<double> sweeps(*domain);
      const Box box{planes, domain->whole()[1], domain->whole()[2]};
      sweeps.along_first(mixed, *u, {true, sum.get(), 1}, box);
      sweeps.along_first({shared.line()}, *u, {false, sum.get(), 2}, box);
      return read(*sum);
    };
    compare(problem, job, "sweep from plane " + std::to_string(planes.begin));
  }
}

// A point source near one corner, in a medium so lossy that the residual never gets far from it.
void march_follows_the_residual(Problem problem) {
  const auto [planes, rows, columns] = problem.shape;
  for (Scalar& m : problem.m) m += Scalar(0, 0.5);
  problem.g.assign(problem.g.size(), 0);
  problem.g[(planes / 6 * rows + rows / 4) * columns + 3 * columns / 4] = 1;
  const Job job = [&](const DomainPtr& domain) {
    const auto v = domain->make_field(), g = domain->make_field();
    write(*g, problem.g);
    const auto cycle = two_stage_cycle(problem, domain);
    March<double> march(cycle, v, g, true);
    march.goal = 1e-3;
    march.negligible = 1e-4;
    march.decays.assign(problem.ndim, 1.0);
    march.margin = 1;
    double norm = 1;
    while (norm > march.goal && march.steps < 100) norm = march.advance();
    check_at_most(march.visits, 0.4 * march.steps * problem.g.size(), "unknowns visited");
    const Slab& slab = domain->slab;
    if (slab.first > 0 &&
        slab.first + slab.count == planes) {  // the last rank, far from the source
      bool has_helped = false;
      for (Index i = -slab.first; i < -1; ++i)
        has_helped |= v->row(i, rows / 4)[3 * columns / 4] != 0;
      check_at_most(!has_helped, 0, "a rank left idle");
    }
    check_at_most(std::abs(cycle->helmholtz->residual(*v, *g) / norm - 1), 0.1, "the norm claimed");
    return read(*v);
  };
  check_at_most(distance(problem.apply(on_ranks(problem, 1, job)), problem.g), 1.1e-3, "residual");
  compare(problem, job, "march");
}

// Both kinds of line are cyclic across the ranks, and the stencil wraps from the last to the first.
void periodic_cycles(const Problem& problem) {
  const Job job = [&](const DomainPtr& domain) {
    const auto v = domain->make_field(), g = domain->make_field();
    write(*g, problem.g);
    std::vector<LineMatrices> lines;
    for (const Axis& axis : problem.axes) lines.push_back(blended(axis, 0.1));
    const Stage stage{{0.2, 0.9}, {0.1, 1.2}, {0.5, 0.3, 0.2}, std::nullopt};
    Cycle<double>(std::make_shared<Helmholtz<double>>(domain, problem.axes), lines, {stage, stage})
        .precondition(*v, *g, *domain->make_field());
    return read(*v);
  };
  compare(problem, job, "periodic cycle");
}

void memory_runs_out_on_all_ranks(const Problem& problem) {
  const Values caught = on_ranks(problem, 3, [](const DomainPtr& domain) {
    try {
      domain->together([&] {
        if (domain->link->rank == 1) throw std::bad_alloc();
      });
    } catch (const OutOfMemory&) {
      return Values{1};
    }
    return Values{0};
  });
  check_at_most(caught != Values(3, 1), 0, "ranks that missed a failed allocation");
}

}  // namespace

int main() {
  const Problem flat(2, {24, 1, 203}, Medium::kReal), deep(3, {24, 200, 3}, Medium::kLossy);
  sweeps_on_some_planes(flat);
  sweeps_on_some_planes(deep);
  march_follows_the_residual(Problem(2, {150, 1, 90}, Medium::kLossy));
  march_follows_the_residual(Problem(3, {100, 9, 70}, Medium::kLossy));
  periodic_cycles(Problem(2, {24, 1, 203}, Medium::kLossy, 3));
  periodic_cycles(Problem(3, {24, 200, 3}, Medium::kSpeck, 7));
  memory_runs_out_on_all_ranks(flat);
  return report();
}
