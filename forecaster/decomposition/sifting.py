"""The compiled core of MEMD. It is one file because numba's cache does not notice a change in another.

Envelopes are never evaluated one by one. Each is a piecewise cubic with knots on samples, and so is their sum: it is
enough to add up, knot by knot, the jumps in their cubic and square terms, and to integrate once for all of them.
An envelope then costs its number of knots, not its number of samples.

The kernels allocate nothing and use no array expressions, which keeps compiling short. Indices are cast to unsigned in
the hot loops, which spares numba's check for negative ones.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import uint64 as u

from forecaster.core.arrays import Floats, Ints

LANES = 4
"""Channels are interpolated this many at a time, so that the innermost loops have a fixed length and unroll."""
BLOCK = 64
"""Integration restarts from exact values this often, because its rounding error grows with the cube of the distance."""
MIRRORED = 4
"""Extrema reflected past each end: two for each envelope."""


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder for the cache is writable: compile in each process instead.
        return numba.njit(**options)(function)


def sift_windows(
    windows: Floats,
    directions: Floats,
    modes: Floats,
    *,
    siftings: int,
    tolerance: float,
    pchip: bool,
    least_energy: float,
    max_extrema: int,
) -> None:
    """Fill `modes`, (windows, slots, samples, channels) of zeros, from centred windows of moderate size."""
    _, samples, channels = windows.shape
    groups, knots = -(-channels // LANES), samples // 2 + MIRRORED + 2
    _sift_windows(
        windows,
        directions,
        modes,
        siftings,
        tolerance,
        pchip,
        least_energy,
        max_extrema,
        np.zeros((channels, samples)),
        np.zeros((groups * LANES, samples)),
        np.zeros(samples),
        np.zeros(samples + 2, np.int64),
        np.zeros(knots, np.int64),
        np.zeros(knots, np.int64),
        np.zeros(knots),
        np.zeros(knots),
        np.zeros(knots * LANES),
        np.zeros(knots * LANES),
        np.zeros(knots * LANES),
        np.zeros((groups, samples * 2 * LANES)),
        np.zeros((groups, (samples // BLOCK + 1) * 4 * LANES)),
    )


@_compiled
def _sift_windows(
    windows: Floats,
    directions: Floats,
    modes: Floats,
    siftings: int,
    tolerance: float,
    pchip: bool,
    least_energy: float,
    max_extrema: int,
    residue: Floats,
    mode: Floats,
    projection: Floats,
    extrema: Ints,
    times: Ints,
    sources: Ints,
    inverse_widths: Floats,
    factors: Floats,
    values: Floats,
    secants: Floats,
    slopes: Floats,
    jumps: Floats,
    anchors: Floats,
) -> None:
    channels, samples = residue.shape
    for window in range(len(windows)):
        for channel in range(channels):
            for t in range(samples):
                residue[channel, t] = windows[window, t, channel]
        floor = least_energy * _variation(residue)
        for slot in range(modes.shape[1]):
            if slot > 0 and _variation(residue) <= floor:
                break
            for channel in range(channels):
                for t in range(samples):
                    mode[channel, t] = residue[channel, t]
            exhausted = False
            for sifting in range(siftings):
                envelopes, oscillates = 0, False
                for direction in range(len(directions)):
                    count = _find_extrema(mode, directions, direction, projection, extrema)
                    oscillates |= count > max_extrema
                    if count < 3:
                        continue
                    for kind in range(2):
                        knots = _place_knots(projection, extrema, count, kind, times, sources)
                        for group in range(len(jumps)):
                            _gather(mode, group, times, sources, knots, inverse_widths, values, secants)
                            if pchip or knots == 3:  # Three knots are one extremum and its two images: a flat line.
                                _pchip_slopes(times, knots, secants, slopes)
                            else:
                                _spline_slopes(times, knots, secants, factors, slopes)
                            _add_envelope(times, knots, inverse_widths, values, secants, slopes, group, jumps, anchors)
                    envelopes += 2
                exhausted = sifting == 0 and not oscillates
                if envelopes == 0:
                    break
                if _subtract_mean(mode, channels, envelopes, jumps, anchors) < tolerance or exhausted:
                    break
            if exhausted:
                break
            for channel in range(channels):
                for t in range(samples):
                    modes[window, slot, t, channel] = mode[channel, t]
                    residue[channel, t] -= mode[channel, t]


@_compiled
def _variation(signal: Floats) -> float:
    """The sum of squares about each channel's mean."""
    channels, samples = signal.shape
    squares = 0.0
    for channel in range(channels):
        total = 0.0
        for t in range(samples):
            total += signal[channel, t]
        for t in range(samples):
            deviation = signal[channel, t] - total / samples
            squares += deviation * deviation
    return squares


@_compiled
def _find_extrema(mode: Floats, directions: Floats, direction: int, projection: Floats, extrema: Ints) -> int:
    """List the first sample, then the projection's maxima and minima as they alternate, then the last sample."""
    samples = len(projection)
    for t in range(samples):
        projection[t] = 0.0
    for channel in range(directions.shape[1]):
        weight = directions[direction, channel]
        for t in range(samples):
            projection[t] += weight * mode[u(channel), t]
    level_since = 1
    while level_since < samples - 1 and projection[level_since] == projection[0]:
        level_since += 1
    previous = projection[level_since]
    was_rising, count = previous > projection[0], 0
    for t in range(level_since + 1, samples):
        value = projection[u(t)]
        if value != previous:
            # Always written and only sometimes kept, since a branch here could not be predicted.
            extrema[u(count + 1)] = (level_since + t - 1) >> 1
            rising = value > previous
            count += rising != was_rising
            was_rising, level_since, previous = rising, t, value
    extrema[count + 1] = samples - 1
    return count


@_compiled
def _mirror(projection: Floats, extrema: Ints, count: int, end: int, inward: int) -> tuple[int, int]:
    """Rilling's rule for one end: the time to reflect about, and how far from the end the first image's source is."""
    edge, nearest, second = extrema[u(end)], extrema[u(end + inward)], extrema[u(end + 2 * inward)]
    if (projection[u(nearest)] > projection[u(second)]) != (projection[u(edge)] > projection[u(second)]):
        return edge, 0  # The end lies beyond the extremum before last, so it serves as one itself.
    reach = 2 * nearest - extrema[u(end + inward * min(MIRRORED, count - 1))]
    if (reach - edge) * inward > 0:
        return edge, 1  # Images about the nearest extremum would stop short of the end.
    return nearest, 2


@_compiled
def _place_knots(projection: Floats, extrema: Ints, count: int, kind: int, times: Ints, sources: Ints) -> int:
    """Every other extremum, with its images past both ends: when each knot is, and which sample gives its value."""
    knots = 0
    for side in range(2):
        end, inward = side * (count + 1), 1 - 2 * side
        axis, first = _mirror(projection, extrema, count, end, inward)
        for step in range(MIRRORED):
            depth = first + (step if side else MIRRORED - 1 - step)
            index = end + inward * depth
            if depth <= count and index & 1 == kind:
                times[u(knots)], sources[u(knots)] = 2 * axis - extrema[u(index)], extrema[u(index)]
                knots += 1
        if side == 0:
            for index in range(2 - kind, count + 1, 2):
                times[u(knots)] = sources[u(knots)] = extrema[u(index)]
                knots += 1
    return knots


@_compiled
def _gather(
    mode: Floats,
    group: int,
    times: Ints,
    sources: Ints,
    knots: int,
    inverse_widths: Floats,
    values: Floats,
    secants: Floats,
) -> None:
    for lane in range(LANES):
        values[lane] = mode[u(group * LANES + lane), u(sources[0])]
    for k in range(knots - 1):
        inverse_widths[k] = inverse = 1.0 / (times[u(k + 1)] - times[k])
        source = u(sources[u(k + 1)])
        for lane in range(LANES):
            at = k * LANES + lane
            values[u(at + LANES)] = value = mode[u(group * LANES + lane), source]
            secants[u(at)] = (value - values[u(at)]) * inverse


@_compiled
def _spline_slopes(times: Ints, knots: int, secants: Floats, factors: Floats, slopes: Floats) -> None:
    """Solve the not-a-knot spline's tridiagonal system by elimination and back-substitution."""
    before, after = float(times[1] - times[0]), float(times[2] - times[1])
    span = before + after
    factors[0] = factor = span / after
    scale = 1.0 / (span * after)
    for lane in range(LANES):
        slopes[lane] = ((before + 2 * span) * after * secants[lane] + before * before * secants[LANES + lane]) * scale
    for k in range(1, knots - 1):
        before, after = float(times[u(k)] - times[u(k - 1)]), float(times[u(k + 1)] - times[u(k)])
        scale = 1.0 / (2 * (before + after) - after * factor)
        factors[u(k)] = factor = before * scale
        carry = after * scale
        for lane in range(LANES):
            at = k * LANES + lane
            slopes[u(at)] = 3 * factor * secants[u(at)] + carry * (3 * secants[u(at - LANES)] - slopes[u(at - LANES)])
    span = before + after
    scale = 1.0 / (before - span * factor)
    for lane in range(LANES):
        at = (knots - 2) * LANES + lane
        known = (after * after * secants[u(at - LANES)] + (after + 2 * span) * before * secants[u(at)]) / span
        slopes[u(at + LANES)] = (known - span * slopes[u(at)]) * scale
    for k in range(knots - 2, -1, -1):
        factor = factors[u(k)]
        for lane in range(LANES):
            at = k * LANES + lane
            slopes[u(at)] -= factor * slopes[u(at + LANES)]


@_compiled
def _pchip_slopes(times: Ints, knots: int, secants: Floats, slopes: Floats) -> None:
    """Weighted harmonic means of the secants, and zero at a turn. The outermost knots take their one secant."""
    for lane in range(LANES):
        slopes[lane] = secants[lane]
        slopes[u((knots - 1) * LANES + lane)] = secants[u((knots - 2) * LANES + lane)]
    for k in range(1, knots - 1):
        before, after = float(times[u(k)] - times[u(k - 1)]), float(times[u(k + 1)] - times[u(k)])
        for lane in range(LANES):
            at = k * LANES + lane
            left, right = secants[u(at - LANES)], secants[u(at)]
            mean = 3 * (before + after) * left * right / ((2 * after + before) * right + (after + 2 * before) * left)
            slopes[u(at)] = mean if left * right > 0 else 0.0


@_compiled
def _add_envelope(
    times: Ints,
    knots: int,
    inverse_widths: Floats,
    values: Floats,
    secants: Floats,
    slopes: Floats,
    group: int,
    jumps: Floats,
    anchors: Floats,
) -> None:
    """Switch each piece's square and cubic terms on at its start and off at its end; give whole terms at restarts."""
    samples, restart, row = jumps.shape[1] // (2 * LANES), 0, u(group)
    for k in range(knots - 1):
        start, end, inverse = times[k], times[u(k + 1)], inverse_widths[k]
        if end <= 0 or start >= samples:
            continue
        # Jumps on sample 0 are never read, so those outside the window go there.
        on, off = max(start, 0) * 2 * LANES, (end if end < samples else 0) * 2 * LANES
        for lane in range(LANES):
            at = k * LANES + lane
            early, late = slopes[u(at)] - secants[u(at)], slopes[u(at + LANES)] - secants[u(at)]
            cubic = (early + late) * (inverse * inverse)
            jumps[row, u(on + lane)] -= (2 * early + late) * inverse
            jumps[row, u(on + LANES + lane)] += cubic
            jumps[row, u(off + lane)] -= (early + 2 * late) * inverse
            jumps[row, u(off + LANES + lane)] -= cubic
        while restart < samples and (restart < end or k == knots - 2):
            past = float(restart - start)
            for lane in range(LANES):
                at, to = k * LANES + lane, restart // BLOCK * 4 * LANES + lane
                slope = slopes[u(at)]
                early, late = slope - secants[u(at)], slopes[u(at + LANES)] - secants[u(at)]
                square, cubic = -(2 * early + late) * inverse, (early + late) * (inverse * inverse)
                anchors[row, u(to)] += values[u(at)] + past * (slope + past * (square + past * cubic))
                anchors[row, u(to + LANES)] += slope + past * (2 * square + 3 * past * cubic)
                anchors[row, u(to + 2 * LANES)] += square + 3 * past * cubic
                anchors[row, u(to + 3 * LANES)] += cubic
            restart += BLOCK


@_compiled
def _subtract_mean(mode: Floats, channels: int, envelopes: int, jumps: Floats, anchors: Floats) -> float:
    """Integrate the summed envelopes, clear them, and take their mean from the mode. Returns its relative energy."""
    samples, share, removed, energy = mode.shape[1], 1.0 / envelopes, 0.0, 0.0
    for channel in range(channels):
        row, lane = u(channel // LANES), channel % LANES
        for restart in range(0, samples, BLOCK):
            at = restart // BLOCK * 4 * LANES + lane
            value, slope = anchors[row, u(at)], anchors[row, u(at + LANES)]
            square, cubic = anchors[row, u(at + 2 * LANES)], anchors[row, u(at + 3 * LANES)]
            for t in range(restart, min(restart + BLOCK, samples)):
                if t > restart:
                    square += jumps[row, u(t * 2 * LANES + lane)]
                    cubic += jumps[row, u(t * 2 * LANES + LANES + lane)]
                mean, sample = value * share, mode[channel, u(t)]
                mode[channel, u(t)] = sample - mean
                removed += mean * mean
                energy += sample * sample
                value += slope + square + cubic
                slope += 2 * square + 3 * cubic
                square += 3 * cubic
    for group in range(len(jumps)):
        for at in range(jumps.shape[1]):
            jumps[group, at] = 0.0
        for at in range(anchors.shape[1]):
            anchors[group, at] = 0.0
    return removed / energy
