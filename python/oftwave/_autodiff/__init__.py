"""The field as a differentiable function, for JAX and PyTorch."""
