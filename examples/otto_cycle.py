"""An Otto engine at strong coupling: its power and efficiency against the length of its cycle.

A qubit takes heat from a hot bath at a wide gap, and gives heat to a cold one at a narrow gap. At
weak coupling its efficiency would be 1 - narrow / wide. Here switching the baths on and off takes
work, so a short cycle is less efficient, and one that is too short delivers no work at all.
"""

import numpy as np

import diagc

sx, sz = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
wide, narrow = 2.0, 1.0
hot = diagc.baths.Underdamped(lam=1.3, gamma=2, omega_0=wide, temperature=3)
cold = diagc.baths.Underdamped(lam=0.5, gamma=1, omega_0=narrow, temperature=0.25)


def engine(period, tolerance=1e-3):
    """Return the power and the efficiency, and their errors."""

    def share(t, start, length):
        """How far the stroke that begins at this phase of the cycle has come, from 0 to 1."""
        return np.clip((t / period % 1 - start) / length, 0, 1)

    def contact(start):
        return lambda t: np.sin(np.pi * share(t, start, 0.4)) ** 2

    def gap(t):
        return wide + (narrow - wide) * (share(t, 0.4, 0.1) - share(t, 0.9, 0.1))

    baths = [(hot, [sx, contact(0)]), (cold, [sx, contact(0.5)])]
    times = np.linspace(0, period, 201)
    cycle = diagc.solve(
        [[sz / 2, gap]], baths, None, times, period=period, currents=True, tolerance=tolerance
    )

    def figures(result):
        # Over a whole cycle, the heat that comes in is the work that goes out.
        from_hot, from_cold = result.heat_current[:, 1:].mean(axis=1)
        return from_hot + from_cold, 1 + from_cold / from_hot

    return cycle.derived(figures)


if __name__ == "__main__":
    print(f"At weak coupling the efficiency is {1 - narrow / wide}.")
    for period in (10, 15, 20, 30, 50):
        (power, efficiency), errors = engine(period)
        line = f"period {period}: power {power:9.6f} +- {errors[0]:.0e}"
        print(f"{line}, efficiency {efficiency:.4f} +- {errors[1]:.0e}" if power > 0 else line)
