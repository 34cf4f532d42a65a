"""`converge`."""

from __future__ import annotations

from fractions import Fraction
from typing import Annotated

import typer

from . import options as o
from .printing import say, table


def _shown(step: Fraction) -> str:
    return f"{float(step):g}" if Fraction(f"{float(step):g}") == step else str(step)


def converge(
    target: o.Target,
    tolerance: Annotated[float, typer.Option(help="The error that would do, relative to each signal's peak.")] = 1e-3,
    stop: o.Stop = None,
    step: o.Step = None,
    seed: o.Seed = None,
    algorithm: o.Algorithm = None,
    variants: o.Variants = None,
    sets: o.Sets = None,
    swaps: o.Swaps = None,
    offline: o.Offline = False,
) -> None:
    """Estimate the coupling error, and say which step would do."""
    from ..analysis.converge import converge

    asked = o.changes(variants, swaps, sets)
    experiment = {"stop": stop, "step": step, "seed": seed, "algorithm": algorithm}
    found = converge(
        target,
        tolerance=tolerance,
        variant=asked.variant,
        swap=asked.swap,
        set=asked.set,
        offline=offline,
        **experiment,
    )
    shortest = min(found.steps.values())
    rows = [
        (
            signal.name,
            f"{signal.error:.3g} {signal.unit}",
            f"{signal.relative:.3g}",
            "" if signal.order is None else f"{signal.order:.1f}",
            "does not converge" if signal.divisor is None else f"{_shown(shortest / signal.divisor)} s",
        )
        for signal in found.signals
    ]
    table([("signal", "error", "of its peak", "order", "step that would do"), *rows])
    if found.divisor is None:
        say("Some errors do not fall with the step. Try a much smaller --step, or --algorithm iterative.")
    elif found.divisor == 1:
        say(f"The step of {_shown(shortest)} s will do: every error is within {tolerance:g} of its signal's peak.")
    else:
        steps = ", ".join(f"{name} {_shown(value / found.divisor)} s" for name, value in found.steps.items())
        say(f"For errors within {tolerance:g} of each peak, divide the continuous steps by {found.divisor}: {steps}.")
