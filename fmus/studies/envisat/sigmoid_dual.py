"""The dual estimator with sigmoid bounds and annealed noise."""

from __future__ import annotations

import numpy as np

from ....filters import Ekf, Filter, Mekf, Ukf
from ....filters.sigmoid import SigmoidEkf, SigmoidFilter, SigmoidMekf, SigmoidUkf
from ...estimators.estimator import Estimator
from ...estimators.kalman import Kalman
from ...estimators.steps.start import dual_places
from ...estimators.variables.places import PortValues
from ...runtime.block.base import BlockError
from ...runtime.block.ports import Option, Parameter, Port

_WITH_SIGMOID: dict[type[Filter], type[SigmoidFilter]] = {Ekf: SigmoidEkf, Mekf: SigmoidMekf, Ukf: SigmoidUkf}


class _SigmoidEstimator(Estimator):
    """One whose filter is the sigmoid form of its `method`."""

    def _first_filter(self, ports: PortValues, time: float) -> SigmoidFilter:
        plain = super()._first_filter(ports, time)
        filter = _WITH_SIGMOID[type(plain)](
            plain.model,
            plain.x,
            plain.covariance,
            time=time,
            quaternions=self.places.quaternions,
            scales=plain.scales,
            dual=dual_places(self.layout, self.places),
        )
        filter.began = time
        filter.teachers = {name + "_measured" for name in ports["learn_from"]}
        return filter

    def tune(self, ports: PortValues) -> None:
        super().tune(ports)
        assert isinstance(self.filter, SigmoidFilter)
        self.filter.anneal_time = ports["anneal_time"]
        self.filter.anneal_to = ports["anneal_to"]
        for name in self.layout.estimated:
            if name in self.layout.quaternions:
                continue
            value = self.filter.x[self.places.in_state[name]]
            lower = np.ravel(ports[name + "_min"])
            upper = np.ravel(ports[name + "_max"])
            has_sigmoid = np.isfinite(lower) & np.isfinite(upper)
            if (has_sigmoid & ((value <= lower) | (value >= upper))).any():
                raise BlockError(f"its {name} is at or beyond a bound, where no sigmoid reaches. Widen the bounds")


class SigmoidDual(Kalman):
    """A dual Kalman filter. A sigmoid bounds each parameter, which learns from chosen sensors under a falling noise.

    Its equations are those of `periapse.filters.sigmoid.SigmoidFilter`, and its further ports are those of `Kalman`.

    Raises
    ------
    BlockError
        As `Kalman` does, and for a guess that is not strictly between its bounds.
    """

    scheme = Option("dual", description="Always dual")
    learn_from = Option((), description="The measurements that correct only the parameters, if not all are shared")
    anneal_time = Parameter(60.0, unit="s", minimum=1e-12, description="How long the parameters' noise falls")
    anneal_to = Parameter(1.0, unit="1", minimum=0, description="The share of each NAME_process that is then left")

    _estimator_class = _SigmoidEstimator

    def ports(self) -> dict[str, Port]:
        """Those of `Kalman`, once the further options have been checked."""
        ports = super().ports()
        measured = list(self._layout.measured)
        if self._layout.filter_class not in _WITH_SIGMOID:
            raise BlockError("build.method must be ekf, mekf or ukf. Give a filter of your own to Kalman")
        if self.scheme != "dual":
            raise BlockError(f"build.scheme is {self.scheme!r}, but it is a dual filter. Use Kalman for a joint one")
        if not isinstance(self.learn_from, list | tuple) or any(name not in measured for name in self.learn_from):
            raise BlockError(f"build.learn_from is {self.learn_from!r}. It must list some of {measured}")
        return ports
