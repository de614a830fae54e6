// Every kind of ADI step against dense solves, line by line.
#include "methods/paraxial.hpp"
#include "support/check.hpp"
#include "support/cycles.hpp"
#include "support/dense.hpp"

using namespace reference;

namespace {

// (1 - i theta step L)^-1 (1 + i (1 - theta) step L) for each axis' part L of A - 1.
Values theta_step(const Problem& problem, double step, double theta, bool reversed) {
  Values u = problem.g;
  for (int turn = 0; turn < problem.ndim; ++turn) {
    const int a = reversed ? problem.ndim - 1 - turn : turn;
    u = map_lines(problem.shape, slab_axis(problem.ndim, a), u, problem.m,
                  [&](const Values& line, const Values& m) {
                    Matrix left = matrix_of(problem.axes[a]), right = left;
                    for (std::size_t r = 0; r < line.size(); ++r) {
                      if (a == 0) left[r][r] += m[r] - 1.0;
                      for (std::size_t c = 0; c < line.size(); ++c) {
                        const Scalar entry = Scalar(0, step) * left[r][c];
                        right[r][c] = double(r == c) + (1 - theta) * entry;
                        left[r][c] = double(r == c) - theta * entry;
                      }
                    }
                    return solve(left, multiply(right, line));
                  });
  }
  return u;
}

const auto paraxial_steps = [](auto zero, const Problem& problem, const std::string& set,
                               const std::string& name, double tolerance) {
  using T = decltype(zero);
  const auto domain = problem.domain<T>(set, 1);
  Paraxial<T> paraxial(domain, problem.axes, problem.uniform());
  const Scalar weight(0.3, -0.2);
  for (int variant = 0; variant < 3; ++variant) {
    const auto u = domain->make_field(), sum = domain->make_field();
    write(*u, problem.g);
    write(*sum, problem.m);
    if (variant == 0) paraxial.bdf1(*u, *sum, 0.5, weight);
    if (variant > 0) paraxial.crank_nicolson(*u, *sum, 0.5, weight, variant == 2);
    Values expected = problem.once(std::to_string(variant), [&] {
      return theta_step(problem, 0.5, variant ? 0.52 : 1, variant == 2);
    });
    check_at_most(distance(read(*u), expected), tolerance, "step, " + name);
    for (std::size_t p = 0; p < expected.size(); ++p) {
      expected[p] = problem.m[p] + weight * expected[p];
    }
    check_at_most(distance(read(*sum), expected), tolerance, "sum, " + name);
  }
};

// With a `reflection`, every fifth value of m is a metal's or zero, the background's among them.
const auto compact_steps = [](double reflection) {
  return [=](auto zero, Problem problem, const std::string& set, const std::string& name,
             double tolerance) {
    using T = decltype(zero);
    const double blend = 0.15;
    const Stage stage{
        {0.2, 0.9}, {0.1, 1.2}, {0.5, 0.3, 0.2}, reflection ? std::nullopt : problem.uniform()};
    for (std::size_t p = 0; reflection && p < problem.m.size(); ++p) {
      if (p % 5 == 0 || problem.m[p] == 1.25)
        problem.m[p].real(p % 10 == 5 && problem.m[p] != 1.25 ? 0 : -6);
    }
    const double floor = reflection ? 0.9 : 0;
    const auto scale = [&](Scalar m) {
      return !reflection ? m : m.real() > 0 ? m.real() : m.real() < 0 ? 6 * reflection : floor;
    };
    std::vector<LineMatrices> matrices;
    for (const Axis& axis : problem.axes) matrices.push_back(blended(axis, blend));
    const Values expected = problem.once("step", [&] {
      Values u = problem.g;
      for (std::size_t p = 0; p < u.size(); ++p) u[p] *= -stage.weight / scale(problem.m[p]);
      for (int a = problem.ndim - 1; a >= 0; --a) {
        u = map_lines(
            problem.shape, slab_axis(problem.ndim, a), u, problem.m,
            [&](const Values& line, const Values& m) {
              Matrix left = matrix_of(problem.axes[a]), mass = matrix_of({{blend},
                                                                          Values(line.size(), 1.0),
                                                                          Values(line.size(), 1.0),
                                                                          {},
                                                                          problem.axes[a].phase});
              for (std::size_t r = 0; r < line.size(); ++r) {
                for (std::size_t c = 0; c < line.size(); ++c) {
                  left[r][c] = mass[r][c] * (scale(m[c]) - stage.step * stage.shares[a] * m[c]) -
                               stage.step * left[r][c];
                  mass[r][c] *= scale(m[c]);
                }
              }
              return solve(left, multiply(mass, line));
            });
      }
      return u;
    });
    const auto domain = problem.domain<T>(set, 1);
    Cycle<T> cycle(std::make_shared<Helmholtz<T>>(domain, problem.axes), matrices, {stage},
                   {floor, reflection});
    const auto g = domain->make_field(), z = domain->make_field(), scratch = domain->make_field();
    write(*g, problem.g);
    cycle.begin_stage(
        0, domain->whole(), *z, *scratch, [&](const Strip&) { return g.get(); },
        [](const Strip&) {});
    cycle.end_stage(0, domain->whole(), *z, *scratch);
    check_at_most(distance(read(*z), expected), tolerance, "stage, " + name);
    cycle.precondition(*z, *g, *scratch);
    check_at_most(distance(read(*z), expected), tolerance, "precondition, " + name);
  };
};

}  // namespace

int main() {
  for_all_problems(1, paraxial_steps, false);
  for (const double reflection : {0.0, 0.7}) for_all_problems(2, compact_steps(reflection));
  return report();
}
