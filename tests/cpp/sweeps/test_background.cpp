// A single point that differs from the corner takes its lines, and no others, off the background.
#include <type_traits>

#include "support/check.hpp"
#include "support/dense.hpp"
#include "sweeps/background.hpp"

using namespace reference;

static_assert(std::is_same_v<decltype(std::declval<const Field<float>&>().row(0)), const float*>,
              "a const field must not hand out a writable row");

int main() {
  for (const Scalar change : {Scalar(0.5, 0), Scalar(0, 0.5)}) {
    Problem problem(3, {4, 5, 19}, Medium::kLossy);
    const Scalar corner(1.5, 0.25);
    problem.m.assign(problem.m.size(), corner);
    problem.m[(2 * 5 + 3) * 19 + 18] += change;
    const Background background(*problem.domain<float>("baseline", 1));
    check_at_most(std::abs(background.material.m - corner), 0, "material");
    for (Index row = 0; row < 4 * 5; ++row) {
      check_at_most(background.fills(row / 5, row % 5, 1) == (row == 2 * 5 + 3), 0, "one row");
    }
    check_at_most(background.fills(2, 1, 3) || !background.fills(2, 0, 3), 0, "three rows");
    check_at_most(background.columns != std::vector<char>{1, 1, 1, 0, 1}, 0, "columns");
  }
  return report();
}
