"""NumPy's and SciPy's side of crossbar.cc. It works in the current folder, and prints JSON."""

import json
import sys
import time

import numpy as np
from scipy.optimize import linear_sum_assignment


def write_readings(side):
    ohms = np.random.default_rng(1).lognormal(np.log(11000), 0.3, (side, side))
    np.savetxt("matrix.txt", ohms, "%.3f")
    np.savetxt("list.txt", np.c_[np.arange(ohms.size), ohms.ravel()], "%d\t%.3f")
    seconds = {}
    for name in "matrix", "list":
        start = time.perf_counter()
        np.loadtxt(name + ".txt")
        seconds[name] = time.perf_counter() - start
    return seconds


def alternate(bits, stuck, noisy_turns):
    """Assigns rows and columns in turn until nothing is gained. `stuck` is 1 for on, -1 for off."""
    random = np.random.default_rng(1)
    start = time.perf_counter()
    fixed = (stuck == 1).sum()
    noise = 0.3 * np.sqrt(abs(stuck).sum() / len(stuck))
    best = np.inf
    for turn in range(100_000):
        costs = -(bits @ stuck.T)
        heat = max(0, 1 - turn / noisy_turns) if noisy_turns else 0
        noisy = costs + noise * heat * random.standard_normal(costs.shape, "f4") if heat else costs
        rows, places = linear_sum_assignment(noisy)
        wrong = fixed + costs[rows, places].sum()
        if wrong >= best and turn > noisy_turns + 2:
            break
        best = min(best, wrong)
        bits, stuck = bits.T, stuck[places].T
    return {"wrong": float(best), "seconds": time.perf_counter() - start}


def place(side):
    random = np.random.default_rng(1)
    bits = (random.random((side, side)) < 0.5).astype("f4")
    stuck = random.choice(np.array([1, -1, 0], "f4"), (side, side), p=[0.05, 0.05, 0.9])
    bits.tofile("bits")
    stuck.tofile("stuck")
    plain = min((alternate(bits, stuck, 0) for _ in range(3)), key=lambda run: run["seconds"])
    return {"plain": plain, "noisy": alternate(bits, stuck, 1000 if side < 500 else 100)}


print(json.dumps({"read": write_readings, "place": place}[sys.argv[1]](int(sys.argv[2]))))
