"""The estimator Block, driven sample by sample outside a system."""

import numpy as np

from periapse.fmus.estimators import Kalman
from periapse.fmus.runtime.block.driver import Driver
from periapse.orchestrator.fmi.archive.unpacked import open_archive


def kalman(path, values, **build):
    driver = Driver(Kalman, {"model": open_archive(path).model(tolerance=1e-12), **build})
    give(driver, values)
    return driver


def give(driver, values):
    for name, value in values.items():
        size = len(driver.get(name))
        driver.set(name, np.broadcast_to(np.ravel(value), size).tolist())


def follow(driver, times, **columns):
    """Yields the Block after each sample. A reading that is NaN is not sent."""
    for row, time in enumerate(times):
        for name, column in columns.items():
            if not np.isnan(column[row]).all():
                give(driver, {name: column[row]} | ({name + "_time": time} if name.endswith("_measured") else {}))
            elif not row:
                give(driver, {name + "_time": -np.inf})
        if driver.initializing:
            driver.exit_initialization()
        else:
            driver.sample(time, time - times[row - 1])
        yield driver.block
