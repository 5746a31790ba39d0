"""Where a correlator has a signal."""

import numpy as np

# Signal-to-noise ratios for Gaussian errors; `_student` widens them for few samples.
SIGNAL, CLEAR_SIGNAL = 3.0, 4.5
# Slices without signal that a zero crossing or an oscillation may explain.
LONGEST_GAP = 3
# Noise slices kept after the signal, so that the end of the window does not favour upward fluctuations.
TAIL = 3
# A backward state may be this share of the error at the end of the window.
TOLERATED_BACKWARD = 0.1
# A scatter below this share of the values is only rounding.
EXACT = 1e-14
# Copies that were rounded apart differ by less than this share of their errors.
COPIES = 1e-2


def mean_and_error(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An error that is only rounding is reported as zero."""
    mean = samples.mean(axis=0)
    size = np.maximum(np.abs(samples).max(axis=0), np.finfo(float).tiny)
    spread = (samples / size).std(axis=0, ddof=1)
    return mean, np.where(spread > EXACT, spread * size / np.sqrt(len(samples)), 0.0)


def unit_for(size: float) -> float:
    """1, unless powers of so large or small a number could leave the range of a float. Then a power of 2 near it."""
    return 1.0 if 1e-30 < size < 1e30 or not 0 < size < np.inf else float(2.0 ** np.frexp(size)[1])


def signal_to_noise(mean: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Signed, and zero where nothing fluctuates."""
    return np.divide(mean, error, out=np.zeros_like(mean), where=error > 0)


def _student(z: float, n_samples: float) -> float:
    return z + (z**3 + z) / (4 * (n_samples - 1))


def signal_end(ratio: np.ndarray, n_samples: float) -> int:
    """How many leading slices the signal lasts for; 0 if they hold only noise."""
    strong = np.flatnonzero(np.abs(ratio) > _student(SIGNAL, n_samples))
    breaks = np.flatnonzero(np.diff(strong, prepend=-1) > LONGEST_GAP + 1)
    chain = strong[: breaks[0]] if len(breaks) else strong
    if len(chain) < 2 or np.abs(ratio[chain]).max() < _student(CLEAR_SIGNAL, n_samples):
        return 0
    return int(chain[-1]) + 1


def valley(mean: np.ndarray, error: np.ndarray) -> int | None:
    """The lowest slice, if the correlator clearly rises again after it."""
    ceiling, floor = np.abs(mean) + 2 * error, np.abs(mean) - 5 * error
    # Three slices together, so that neither an oscillation nor a zero crossing counts as a valley.
    padded = np.pad(ceiling, 1, mode="edge")
    envelope = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])
    lowest = int(envelope.argmin())
    return lowest if floor[-2:].max() > 1.2 * envelope[lowest] else None


def end_before_backward_state(mean: np.ndarray, error: np.ndarray, lowest: int) -> int:
    """How many leading slices are free of the state that rises after slice `lowest`."""
    size, last = np.abs(mean), len(mean) - 1
    clear = [
        t for t in range(lowest + (last - lowest) // 3, last - 1) if (size > 5 * error)[[t, t + 2]].all()
    ]
    anchor = clear[0] + 2 if clear else last
    rate = np.log(size[anchor] / size[anchor - 2]) / 2 if clear else 0.0
    if (last - lowest < 6 or rate <= 0) and lowest >= 4:
        # Too little of the rise is there to measure its rate; a partner is no lighter than the forward state.
        rate = max(rate, np.log((size + error)[lowest // 2] / (size + error)[lowest // 2 + 2]) / 2)
    backward = size[anchor] * np.exp(-max(rate, 0.0) * (anchor - np.arange(lowest + 1)))
    clean = np.flatnonzero(backward < TOLERATED_BACKWARD * error[: lowest + 1])
    return int(clean[-1]) + 1 if len(clean) else 0


def late_sign(ratio: np.ndarray) -> float:
    """The sign of the ordinary ground state, from the later half of the signal."""
    late = ratio[len(ratio) // 2 :]
    pairs = late[1:] + late[:-1] if len(late) > 1 else late
    return -1.0 if pairs.sum() < 0 else 1.0
