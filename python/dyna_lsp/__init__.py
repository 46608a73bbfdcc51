"""Any dynamic program, written as a few Dyna rules, as a fast and differentiable Python function.

>>> import dyna_lsp
>>> dot = dyna_lsp.compile("z += a(I) * b(I). output z.")
>>> dot(a=[1, 2], b=[3, 4])
{'z': 11.0}
"""

from dyna_lsp._derivation import Derivation
from dyna_lsp._errors import Error, InputError, NumericError
from dyna_lsp._native import VERSION
from dyna_lsp._program import Program, compile

__all__ = ["Derivation", "Error", "InputError", "NumericError", "Program", "compile"]
__version__: str = VERSION
