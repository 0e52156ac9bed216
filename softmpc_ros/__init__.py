"""Model predictive control that never becomes infeasible."""

import pkgutil

# In a checkout, the generated messages are in the installed copy of this package.
__path__ = pkgutil.extend_path(__path__, __name__)
