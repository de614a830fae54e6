// Fourier transforms along one axis of a NumPy array.
#pragma once

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <string>

#include "bindings/arrays.hpp"
#include "kernels/instruction_set.hpp"

namespace oftwave {

inline bool lie_in(const Array<Index>& indices, Index least, Index stop) {
  return std::all_of(indices.data(), indices.data() + indices.size(),
                     [&](Index i) { return least <= i && i < stop; });
}

inline std::vector<int> radices_of(Index size) {
  std::vector<int> radices;
  for (const int radix : {7, 5, 3, 4, 2}) {
    for (; size > 1 && size % radix == 0; size /= radix) radices.push_back(radix);
  }
  if (size != 1) throw std::invalid_argument("the arrays do not fit the transform's radices");
  return radices;
}

// Where a FourierJob leaves each of the `frequencies`.
inline std::vector<Index> places_of(std::vector<Index> frequencies,
                                    const std::vector<int>& radices) {
  std::vector<Index> places{0};
  for (const int radix : radices) {
    const std::size_t known = places.size();
    places.resize(known * radix);
    for (std::size_t f = 0; f < known; ++f) places[f] *= radix;
    for (std::size_t f = known; f < places.size(); ++f) places[f] = places[f - known] + 1;
  }
  for (Index& frequency : frequencies) frequency = places[frequency];
  return frequencies;
}

// A FourierJob along `axis` of two arrays with three axes, of which the last is contiguous. Here
// `pick` holds plain frequencies.
template <class T>
void transform(const py::array_t<std::complex<T>, 0>& in, py::array_t<std::complex<T>, 0>& out,
               int axis, const Array<Index>& gather, const Array<std::complex<T>>& roots,
               const Array<Index>& pick, const std::string& instruction_set) {
  bool fits = in.ndim() == 3 && out.ndim() == 3 && 0 <= axis && axis < 3 &&
              gather.size() == roots.size() && lie_in(gather, -1, in.shape(axis)) &&
              lie_in(pick, 0, roots.size());
  for (int other = 0; fits && other < 3; ++other) {
    fits = out.shape(other) == (other == axis ? pick.size() : in.shape(other));
  }
  const auto stride = [](const auto& array, int along) {
    return array.strides(along) / Index{sizeof(T)};
  };
  const auto is_packed = [&](const auto& array) {
    return array.size() == 0 || array.shape(2) == 1 || stride(array, 2) == 2;
  };
  if (!fits || !is_packed(in) || !is_packed(out)) {
    throw std::invalid_argument("the arrays do not fit the transform");
  }
  const std::vector<int> radices = radices_of(roots.size());
  const std::vector<Index> places = places_of(to_vector(pick), radices);
  const bool are_rows = axis == 2;
  const int inner = are_rows ? in.shape(1) >= in.shape(0) : axis, outer = 1 - inner;
  const Kernels<T>& kernels = kernels_for<T>(instruction_set);
  const Index each = 2 * kernels.lanes * std::max({in.shape(axis), roots.size(), pick.size()});
  std::size_t room = (2 * each + kernels.lanes) * sizeof(T);
  const std::unique_ptr<T[]> memory(new T[room / sizeof(T)]);
  void* start = memory.get();
  T* scratch = static_cast<T*>(std::align(kernels.lanes * sizeof(T), 1, start, room));
  FourierJob<T> job{roots.size(),
                    in.shape(axis),
                    pick.size(),
                    in.shape(are_rows ? inner : 2),
                    gather.data(),
                    places.data(),
                    radices.data(),
                    reinterpret_cast<const Pair<T>*>(roots.data()),
                    are_rows,
                    reinterpret_cast<const T*>(in.data()),
                    reinterpret_cast<T*>(out.mutable_data()),
                    stride(in, inner),
                    stride(out, inner),
                    {scratch, scratch + each}};
  const Index planes = in.shape(outer), steps[] = {stride(in, outer), stride(out, outer)};
  const py::gil_scoped_release unlocked;
  for (Index plane = 0; plane < planes; ++plane) {
    if (plane) job.in += steps[0], job.out += steps[1];
    kernels.fourier(job);
  }
}

template <class T>
void bind_fourier(py::module_& module) {
  module.def("transform", transform<T>, py::arg().noconvert(), py::arg().noconvert(), py::arg(),
             py::arg(), py::arg(), py::arg(), py::arg());
}

}  // namespace oftwave
