// What the core needs of a message-passing library. Called from one thread only.
#pragma once

#include <cstddef>

namespace oftwave {

class Link {
 public:
  Link(int rank, int ranks) : rank(rank), ranks(ranks) {}
  virtual ~Link() = default;

  // Must return without waiting for the receiver; `data` may be overwritten afterwards.
  virtual void send(const void* data, std::size_t bytes, int to) = 0;
  virtual void receive(void* data, std::size_t bytes, int from) = 0;
  // Replaces each value by its sum over all ranks, identically on each.
  virtual void sum(double* values, std::size_t count) = 0;

  const int rank, ranks;
};

}  // namespace oftwave
