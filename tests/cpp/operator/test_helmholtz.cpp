// The residual of wide, stretched stencils with taps, wraps and bands, against dense matrices.
#include "support/check.hpp"
#include "support/dense.hpp"

using namespace reference;

int main() {
  const auto test = [](auto zero, Problem problem, const std::string& set, const std::string& name,
                       double tolerance) {
    using T = decltype(zero);
    for (const int radius : {1, 5, kMaxRadius}) {
      for (Axis& axis : problem.axes) {
        const Index size = axis.diagonal.size();
        axis.weights.resize(radius);
        for (int j = 0; j < radius; ++j) axis.weights[j] = (j % 2 ? -1.0 : 1.0) / (1 + j);
        axis.scale = random_values(size, 3);
        axis.taps.push_back({0, size - 1, {0.3, 0.4}});
      }
      Axis& last = problem.axes.back();
      last.bands.clear();
      if (problem.ndim == 2 && !last.phase && problem.kind != Medium::kUniform) {
        last.bands = {random_bands(2 * radius + 1, problem.shape[2])};
      }
      const auto domain = problem.domain<T>(set, 1);
      const auto v = domain->make_field(), r = domain->make_field();
      const Values values = random_values(problem.g.size(), 4);
      write(*v, values);
      write(*r, problem.g);
      const Helmholtz<T> helmholtz(domain, problem.axes);
      const double norm = helmholtz.residual(*v, *r);
      const auto sums = helmholtz.apply(*r, *v, r.get(), {v.get()});
      Values expected = problem.apply(values);
      Scalar square = 0, product = 0;
      for (std::size_t p = 0; p < expected.size(); ++p) {
        expected[p] -= problem.g[p];
        square += std::norm(expected[p]);
        product += std::conj(values[p]) * expected[p];
      }
      check_at_most(distance(read(*r), expected), tolerance, "residual, " + name);
      check_at_most(distance(sums, {square, product}), tolerance, "sums, " + name);
      check_at_most(std::abs(norm * norm / square - 1.0), tolerance, "norm, " + name);
    }
  };
  for_all_problems(1, test);
  // Rows so long that they are taken in panels, and in 3D those in stacks of planes.
  for (const Problem& wide :
       {Problem(2, {70, 1, 203}, Medium::kLossy), Problem(2, {5, 1, 203}, Medium::kReal, 3),
        Problem(3, {18, 3, 203}, Medium::kReal, 2)}) {
    test(double(), wide, instruction_sets().back(), "long rows", 1e-13);
  }
  return report();
}
