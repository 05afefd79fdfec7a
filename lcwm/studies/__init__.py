"""The paper's experiments. A design is "simulation", "iris-mar" or "iris-mnar".

=======  ==============================
Table    Call
=======  ==============================
1        ``counts("simulation")``
2        ``divergences("simulation")``
3        ``counts("iris-mar")``
4        ``divergences("iris-mar")``
5        ``counts("iris-mnar")``
6        ``divergences("iris-mnar")``
=======  ==============================
"""

from lcwm.studies.designs import Problem, problem
from lcwm.studies.tables import Study, counts, divergences

__all__ = ["Problem", "Study", "counts", "divergences", "problem"]
