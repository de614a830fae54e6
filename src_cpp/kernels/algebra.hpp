// Linear combinations and inner products of rows. Sums are kept in double across rows.
#pragma once

#include "kernels/simd.hpp"

namespace oftwave {
namespace {

template <class T, int Count>
void combine_terms(Rows<T> out, const Term<T>* terms, Index count, Index width) {
  Complex<T> weight[Count];
  Rows<const T> in[Count];
  for (int t = 0; t < Count; ++t) {
    weight[t] = splat(terms[t].weight);
    in[t] = terms[t].rows;
  }
  for (Index r = 0; r < count; ++r) {
    for (Index k = 0; k < width; k += kLanes<T>) {
      Complex<T> sum{};
#pragma GCC unroll 3
      for (int t = 0; t < Count; ++t) {
        sum = add_product(sum, weight[t], load(in[t].data + r * in[t].stride + k, in[t].imag));
      }
      store(out.data + r * out.stride + k, out.imag, sum);
    }
  }
}

template <class T>
void combine(Rows<T> out, const Term<T>* terms, int term_count, Index count, Index width) {
  if (term_count == 1) return combine_terms<T, 1>(out, terms, count, width);
  if (term_count == 2) return combine_terms<T, 2>(out, terms, count, width);
  combine_terms<T, 3>(out, terms, count, width);
}

template <class T>
Pair<double> dot(Rows<const T> a, Rows<const T> b, Index count, Index width) {
  constexpr Index group = 4;  // rows summed in their own precision
  Pair<double> sum{0, 0};
  for (Index first = 0; first < count; first += group) {
    Vector<T> re_re{}, im_im{}, re_im{}, im_re{};
    for (Index r = first; r < smaller(first + group, count); ++r) {
      for (Index k = 0; k < width; k += kLanes<T>) {
        const Complex<T> x = load(a.data + r * a.stride + k, a.imag);
        const Complex<T> y = load(b.data + r * b.stride + k, b.imag);
        re_re += x.re * y.re;
        im_im += x.im * y.im;
        re_im += x.re * y.im;
        im_re += x.im * y.re;
      }
    }
    sum.re += total<T>(re_re + im_im);
    sum.im += total<T>(re_im - im_re);
  }
  return sum;
}

template <class T>
double add_squares(Rows<const T> a, Index count, Index width, double* sums) {
  double all = 0;
  in_blocks<T>(0, width, [&](auto block, Index first) __attribute__((always_inline)) {
    Complex<T> squares[block.count] = {};
    for (Index r = 0; r < count; ++r) {
#pragma GCC unroll 4
      for (int v = 0; v < block.count; ++v) {
        const Complex<T> x = load(a.data + r * a.stride + first + v * kLanes<T>, a.imag);
        squares[v] = {squares[v].re + x.re * x.re, squares[v].im + x.im * x.im};
      }
    }
    for (int v = 0; v < block.count; ++v) {
      const double sum = total<T>(squares[v].re + squares[v].im);
      sums[first / kLanes<T> + v] += sum;
      all += sum;
    }
  });
  return all;
}

}  // namespace
}  // namespace oftwave
