// Dense reference algebra on whole grids, which shares nothing with the kernels.
#pragma once

#include <map>
#include <optional>
#include <random>
#include <tuple>

#include "operator/helmholtz.hpp"

namespace reference {

using namespace oftwave;
using Values = std::vector<Scalar>;  // a grid in C order, or one line of it
using Matrix = std::vector<Values>;
using Shape = std::array<Index, 3>;

inline Values solve(Matrix a, Values b) {  // Gaussian elimination with row pivoting
  const std::size_t n = b.size();
  for (std::size_t c = 0; c < n; ++c) {
    std::size_t best = c;
    for (std::size_t r = c; r < n; ++r)
      best = std::norm(a[r][c]) > std::norm(a[best][c]) ? r : best;
    std::swap(a[c], a[best]);
    std::swap(b[c], b[best]);
    for (std::size_t r = 0; r < n; ++r) {
      if (r == c || a[r][c] == 0.0) continue;
      const Scalar factor = a[r][c] / a[c][c];
      for (std::size_t k = c; k < n; ++k) a[r][k] -= factor * a[c][k];
      b[r] -= factor * b[c];
    }
  }
  for (std::size_t r = 0; r < n; ++r) b[r] /= a[r][r];
  return b;
}

inline Values multiply(const Matrix& a, const Values& x) {
  Values y(x.size());
  for (std::size_t r = 0; r < x.size(); ++r) {
    for (std::size_t c = 0; c < x.size(); ++c) y[r] += a[r][c] * x[c];
  }
  return y;
}

// The node within an axis that stands for any `node`, and the factor on its value.
inline std::pair<Index, Scalar> image_of(const Axis& axis, Index node) {
  const Index n = axis.diagonal.size();
  Scalar factor = 1;
  for (; node < 0; node += n) factor *= axis.phase ? 1.0 / *axis.phase : 0.0;
  for (; node >= n; node -= n) factor *= axis.phase.value_or(0);
  return {node, factor};
}

inline Matrix matrix_of(const Axis& axis) {
  const Index n = axis.diagonal.size(), radius = axis.weights.size();
  Matrix a(n, Values(n));
  for (Index r = 0; r < n; ++r) {
    a[r][r] = axis.diagonal[r];
    for (Index d = -radius; d <= radius; ++d) {
      const auto [c, factor] = image_of(axis, r + d);
      if (!axis.bands.empty()) {
        a[r][c] += factor * axis.bands[0][d + radius][r];
      } else if (d) {
        a[r][c] += factor * axis.scale[r] * axis.weights[std::abs(d) - 1];
      }
    }
  }
  for (const auto& tap : axis.taps) a[tap.row][tap.column] += tap.value;
  return a;
}

// Replaces every line of u along `axis` by change(that line, the same line of m).
template <class Change>
Values map_lines(const Shape& shape, int axis, Values u, const Values& m, Change change) {
  const Index stride = axis == 0 ? shape[1] * shape[2] : axis == 1 ? shape[2] : 1, n = shape[axis];
  for (Index start = 0; start < static_cast<Index>(u.size()); ++start) {
    if (start / stride % n) continue;
    Values line(n), medium(n);
    for (Index i = 0; i < n; ++i)
      line[i] = u[start + i * stride], medium[i] = m[start + i * stride];
    line = change(line, medium);
    for (Index i = 0; i < n; ++i) u[start + i * stride] = line[i];
  }
  return u;
}

inline Values random_values(Index count, unsigned seed, Scalar low = {-1, -1},
                            Scalar high = {1, 1}) {
  std::mt19937 engine(seed);
  std::uniform_real_distribution<double> unit;
  Values values(count);
  for (Scalar& value : values) {
    const double re = unit(engine), im = unit(engine);
    value = low + Scalar(re * (high - low).real(), im * (high - low).imag());
  }
  return values;
}

inline Axis::Bands random_bands(Index terms, Index rows) {
  Axis::Bands bands;
  for (Index t = 0; t < terms; ++t) bands.push_back(random_values(rows, 10 + t));
  return bands;
}

inline double distance(const Values& a, const Values& b) {  // relative, in L2
  double difference = 0, size = 0;
  for (std::size_t p = 0; p < a.size(); ++p) {
    difference += std::norm(a[p] - b[p]);
    size += std::norm(b[p]);
  }
  return std::sqrt(difference / size);
}

// Copies a grid's values into the slab, and into `halo` planes of each neighbour.
template <class T>
void write(Field<T>& field, const Values& values, Index halo = 0) {
  const Slab& slab = field.slab;
  const Index length = slab.shape[2], plane = slab.shape[1] * length;
  const Index end = std::min(slab.first + slab.count + halo, slab.shape[0]) * plane;
  for (Index p = std::max<Index>(slab.first - halo, 0) * plane; p < end; ++p) {
    T* at = field.row(p / plane - slab.first, p % plane / length) + p % length;
    at[field.imag] = static_cast<T>(values[p].imag());
    at[0] = static_cast<T>(values[p].real());
  }
}

// The slab's values.
template <class T>
Values read(const Field<T>& field) {
  const Shape& shape = field.slab.shape;
  Values values(field.slab.count * shape[1] * shape[2]);
  for (Index p = 0; p < static_cast<Index>(values.size()); ++p) {
    const T* at = field.row(p / shape[2] / shape[1], p / shape[2] % shape[1]) + p % shape[2];
    values[p] = {at[0], at[field.imag]};
  }
  return values;
}

enum class Medium { kUniform, kReal, kLossy, kSpeck };

// A small problem with unequal spacing and mixed faces. Bit a of `periodic` makes axis a so.
struct Problem {
  Problem(int ndim, Shape shape, Medium kind, int periodic = 0)
      : ndim(ndim), shape(shape), kind(kind) {
    const Face faces[] = {Face::kRobin, Face::kDirichlet, Face::kNeumann, Face::kRobin};
    for (int a = 0; a < ndim; ++a) {
      const Index size = shape[slab_axis(ndim, a)], nodes = size + 1 + (a == 0);
      if (periodic >> a & 1) {
        const Scalar phase = std::polar(1.0, a == 1 && size % 2 ? 0 : 0.9 + a);
        axes.push_back({{2.0}, Values(size, -4.0), Values(size, 1.0), {}, phase});
        continue;
      }
      axes.push_back(three_point_axis(nodes, 0.6 + 0.15 * a, faces[a], faces[a + 1]));
    }
    const Index size = shape[0] * shape[1] * shape[2];
    m = random_values(size, 1, {1, 0}, {1.6, kind == Medium::kLossy ? 0.3 : 0});
    if (kind == Medium::kUniform || kind == Medium::kSpeck) m.assign(size, 1.25);
    if (kind == Medium::kSpeck) m[size - 1] = m[size / 2] = 2;
    g = random_values(size, 2);
  }

  template <class T>
  std::shared_ptr<Domain<T>> domain(const std::string& instruction_set, int threads,
                                    const std::shared_ptr<Link>& link = nullptr) const {
    const Index rank = link ? link->rank : 0, ranks = link ? link->ranks : 1;
    const Index first = shape[0] * rank / ranks, end = shape[0] * (rank + 1) / ranks;
    auto made = std::make_shared<Domain<T>>(Slab{ndim, shape, first, end - first, 1, ranks > 1},
                                            kind == Medium::kLossy, threads, instruction_set, link);
    write(made->coefficients.m, m, 1);
    return made;
  }

  std::optional<Scalar> uniform() const {
    return kind == Medium::kUniform ? std::optional(m[0]) : std::nullopt;
  }

  Values apply(const Values& v) const {
    Values out(v.size());
    for (std::size_t p = 0; p < v.size(); ++p) out[p] = m[p] * v[p];
    for (int a = 0; a < ndim; ++a) {
      const Matrix k = matrix_of(axes[a]);
      const Values part = map_lines(shape, slab_axis(ndim, a), v, m,
                                    [&](const Values& u, const Values&) { return multiply(k, u); });
      for (std::size_t p = 0; p < v.size(); ++p) out[p] += part[p];
    }
    return out;
  }

  // What `compute` gives, which serves every instruction set and precision.
  template <class Compute>
  Values once(const std::string& key, Compute compute) const {
    if (!known->count(key)) (*known)[key] = compute();
    return known->at(key);
  }

  std::shared_ptr<std::map<std::string, Values>> known =
      std::make_shared<std::map<std::string, Values>>();
  int ndim;
  Shape shape;
  Medium kind;
  std::vector<Axis> axes;
  Values m, g;
};

// Calls test(T(), problem, instruction set, name, tolerance) on awkward shapes, for every kind of
// medium, instruction set and precision.
template <class Test>
void for_all_problems(int least_ndim, Test test, bool with_periodic = true) {
  const std::tuple<int, Shape, int> grids[] = {
      {1, {37, 1, 1}, 0}, {2, {2, 1, 2}, 0},   {2, {35, 1, 17}, 0}, {2, {7, 1, 70}, 0},
      {3, {2, 3, 2}, 0},  {3, {6, 37, 9}, 0},  {3, {11, 5, 32}, 0}, {1, {5, 1, 1}, 1},
      {2, {1, 1, 1}, 3},  {2, {35, 1, 17}, 1}, {2, {7, 1, 32}, 2},  {3, {2, 1, 3}, 7},
      {3, {3, 70, 5}, 2}, {3, {19, 4, 2}, 7}};
  for (const auto& [ndim, shape, periodic] : grids) {
    if (ndim < least_ndim || (periodic && !with_periodic)) continue;
    for (const Medium kind : {Medium::kUniform, Medium::kReal, Medium::kLossy, Medium::kSpeck}) {
      const Problem problem(ndim, shape, kind, periodic);
      for (const std::string& set : instruction_sets()) {
        const std::string name = set + ", first axis " + std::to_string(shape[0]) + " in " +
                                 std::to_string(ndim) + "D, medium " +
                                 std::to_string(static_cast<int>(kind)) + ", periodic " +
                                 std::to_string(periodic);
        test(float(), problem, set, name + ", single", 5e-6);
        test(double(), problem, set, name + ", double", 1e-13);
      }
    }
  }
}

}  // namespace reference
