"""Reading a dataset as a user would, and checking a cell against what is known of it."""

import numpy as np

import sweeps


def sweep(*arguments, **options):
    return sweeps.sweep(*arguments, progress=False, **options)


def words(codes):
    """The meanings of a variable of CF flags."""
    meanings = dict(zip(codes.flag_values.tolist(), codes.flag_meanings.split()))
    return np.vectorize(meanings.get, otypes=[object])(codes.values)


def matches(slot, known, exponent_tolerance):
    survivors = known.survivors
    if survivors is None and known.point is not None and "attractor_persists" in slot:
        survivors = np.array(known.point) > 0
    return (
        words(slot.attractor_outcome) == known.outcome
        and (known.point is None or np.allclose(slot.attractor_state, known.point, 0, 1e-6))
        and (known.period is None or abs(slot.attractor_period / known.period - 1) < 1e-4)
        and (survivors is None or (slot.attractor_persists == survivors).all())
        and (
            known.lyapunov is None
            or abs(slot.attractor_lyapunov / known.lyapunov - 1) < exponent_tolerance
        )
    )


def describe(cell):
    names = "outcome", "period", "lyapunov", "state"
    found = {name: cell[f"attractor_{name}"].values.tolist() for name in names}
    return f"{found} {words(cell.outcome)} {set(words(cell.reason).ravel())}"


def assert_attractors(cell, attractors, complete=True, exponent_tolerance=0.05):
    slots = [cell.isel(slot=slot) for slot in range(int(cell.n_attractors))]
    for known in attractors:
        copies = sum(bool(matches(slot, known, exponent_tolerance)) for slot in slots)
        assert copies == known.copies, f"{known} in {describe(cell)}"
    if complete:
        assert len(slots) == sum(known.copies for known in attractors), describe(cell)
