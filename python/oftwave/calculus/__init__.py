"""Functions of operators, by the Operator Fourier Transform (OFT).

`apply` takes any function and any operator. The others are ready-made for the Helmholtz operator
``A = m + Laplacian / wavenumber**2``, in the paper's discretisation, and run on the C++ core.
"""

from oftwave.calculus._general import apply
from oftwave.calculus._helmholtz import inverse_power, inverse_sqrt, march, sqrt

__all__ = ["apply", "inverse_power", "inverse_sqrt", "march", "sqrt"]
