"""The dual estimator with sigmoid bounds and annealed noise."""

from __future__ import annotations

import numpy as np

from ....filters.sigmoid import SigmoidEkf, SigmoidFilter, SigmoidMekf, SigmoidUkf
from ...estimators.estimator import Estimator, Settings
from ...estimators.kalman import Kalman
from ...runtime.block.base import BlockError
from ...runtime.block.ports import Option, Parameter, Port

_FILTERS: dict[str, type[SigmoidFilter]] = {"ekf": SigmoidEkf, "mekf": SigmoidMekf, "ukf": SigmoidUkf}


class _Estimator(Estimator):
    def _start(self, settings: Settings, time: float, quaternions: list[int]) -> SigmoidFilter:
        plain = super()._start(settings, time, quaternions)
        dual = [int(place) for name in self.layout.estimated for place in self.places[name]]
        options = {"time": time, "quaternions": quaternions, "scales": plain.scales, "dual": dual}
        made = _FILTERS[self.layout.method](plain.model, plain.x, plain.covariance, **options)
        made.began = time
        made.teachers = {name + "_measured" for name in settings["learn_from"]}
        return made

    def tune(self, settings: Settings) -> None:
        super().tune(settings)
        assert isinstance(self.filter, SigmoidFilter)
        self.filter.anneal_time = settings["anneal_time"]
        self.filter.anneal_to = settings["anneal_to"]
        for name in self.layout.estimated:
            if name not in self.layout.quaternions:
                value = self.filter.x[self.places[name]]
                lower, upper = (np.ravel(settings[name + ending]) for ending in ("_min", "_max"))
                if (np.isfinite(lower) & np.isfinite(upper) & ((value <= lower) | (value >= upper))).any():
                    raise BlockError(f"its {name} is at or beyond a bound, where no sigmoid reaches. Widen the bounds")


class SigmoidDual(Kalman):
    """A dual Kalman filter. A sigmoid bounds each parameter, which learns from chosen sensors under a falling noise."""

    scheme = Option("dual", description="Always dual")
    learn_from = Option((), description="The measurements that correct only the parameters, if not all are shared")
    anneal_time = Parameter(60.0, unit="s", minimum=1e-12, description="How long the parameters' noise falls")
    anneal_to = Parameter(1.0, unit="1", minimum=0, description="The share of each NAME_process that is then left")

    def ports(self) -> dict[str, Port]:
        ports = super().ports()
        measured = list(self._layout.measured)
        if self.scheme != "dual":
            raise BlockError(f"build.scheme is {self.scheme!r}, but it is a dual filter. Use Kalman for a joint one")
        if not isinstance(self.learn_from, list | tuple) or any(name not in measured for name in self.learn_from):
            raise BlockError(f"build.learn_from is {self.learn_from!r}. It must list some of {measured}")
        return ports

    def _estimator_type(self) -> type[Estimator]:
        return _Estimator
