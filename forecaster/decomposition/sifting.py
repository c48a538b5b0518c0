"""The compiled core of MEMD. It is one file because numba's cache does not notice a change in another.

Envelopes are never evaluated one by one. Each is a piecewise cubic with knots on samples, and so is their sum: it is
enough to add up, knot by knot, the jumps in their cubic and square terms, and to integrate once for all of them.
An envelope then costs its number of knots, not its number of samples.

Channels are interpolated in groups of SIMD_WIDTH. The kernels allocate nothing and use no array expressions, so they
compile quickly and need no reference counting. Indices are cast to unsigned, which spares numba's check for negative
ones.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import uint64 as u

from forecaster.core.arrays import Floats, Ints
from forecaster.core.compiled import compiled
from forecaster.decomposition.directions import hammersley_directions
from forecaster.decomposition.settings import MemdSettings
from forecaster.decomposition.simd import SIMD_WIDTH, load, store

BLOCK = 64
"""Integration restarts from exact values this often, because its rounding error grows with the cube of the distance.
The length is a judgement."""
MIRRORED = 4
"""Extrema reflected past each end: two for each envelope."""


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return compiled(function, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)


def sift_windows(windows: Floats, modes: Floats, settings: MemdSettings) -> None:
    """Fill `modes`, (windows, slots, samples, channels) of zeros, from centred windows of moderate size."""
    _, samples, channels = windows.shape
    groups, knots = -(-channels // SIMD_WIDTH), samples // 2 + MIRRORED + 2
    _sift_windows(
        windows,
        hammersley_directions(settings.directions, channels),
        modes,
        settings.siftings,
        settings.tolerance,
        settings.envelope == "pchip",
        10 ** (-settings.max_energy_ratio / 10),
        settings.max_extrema,
        np.zeros((channels, samples)),
        np.zeros((channels, samples)),
        np.zeros((groups * samples, SIMD_WIDTH)),
        np.zeros(samples),
        np.zeros(samples + 2, np.int64),
        np.zeros(knots, np.int64),
        np.zeros(knots, np.int64),
        np.zeros(knots),
        np.zeros(knots),
        np.zeros((knots, SIMD_WIDTH)),
        np.zeros((knots, SIMD_WIDTH)),
        np.zeros((knots, SIMD_WIDTH)),
        np.zeros((groups * samples * 2, SIMD_WIDTH)),
        np.zeros((groups * (samples // BLOCK + 1) * 4, SIMD_WIDTH)),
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
    grouped: Floats,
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
                    mode[channel, t] = grouped[channel // SIMD_WIDTH * samples + t, channel % SIMD_WIDTH] = residue[
                        channel, t
                    ]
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
                        for group in range(len(grouped) // samples):
                            _gather(grouped, group * samples, times, sources, knots, inverse_widths, values, secants)
                            if pchip or knots == 3:  # Three knots are one extremum and its two images: a flat line.
                                _pchip_slopes(times, knots, secants, slopes)
                            else:
                                _spline_slopes(times, knots, secants, factors, slopes)
                            _add_envelope(
                                times, knots, inverse_widths, values, secants, slopes, group, samples, jumps, anchors
                            )
                    envelopes += 2
                exhausted = sifting == 0 and not oscillates
                if envelopes == 0:
                    break
                if _subtract_mean(mode, grouped, envelopes, jumps, anchors) < tolerance or exhausted:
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
    grouped: Floats,
    first_row: int,
    times: Ints,
    sources: Ints,
    knots: int,
    inverse_widths: Floats,
    values: Floats,
    secants: Floats,
) -> None:
    value = load(grouped, first_row + sources[0])
    for k in range(knots - 1):
        following = load(grouped, first_row + sources[u(k + 1)])
        inverse_widths[k] = inverse = 1.0 / (times[u(k + 1)] - times[k])
        store(values, k, value)
        store(secants, k, (following - value) * inverse)
        value = following


@_compiled
def _spline_slopes(times: Ints, knots: int, secants: Floats, factors: Floats, slopes: Floats) -> None:
    """Solve the not-a-knot spline's tridiagonal system by elimination and back-substitution."""
    before, after = float(times[1] - times[0]), float(times[2] - times[1])
    span = before + after
    factors[0] = factor = span / after
    slope = ((before + 2 * span) * after * load(secants, 0) + before * before * load(secants, 1)) * (1 / (span * after))
    store(slopes, 0, slope)
    for k in range(1, knots - 1):
        before, after = float(times[u(k)] - times[u(k - 1)]), float(times[u(k + 1)] - times[u(k)])
        scale = 1.0 / (2 * (before + after) - after * factor)
        factors[u(k)] = factor = before * scale
        slope = (3 * (before * load(secants, k) + after * load(secants, k - 1)) - after * slope) * scale
        store(slopes, k, slope)
    span = before + after
    known = after * after * load(secants, knots - 3) + (after + 2 * span) * before * load(secants, knots - 2)
    slope = (known * (1 / span) - span * slope) * (1 / (before - span * factor))
    store(slopes, knots - 1, slope)
    for k in range(knots - 2, -1, -1):
        slope = load(slopes, k) - factors[u(k)] * slope
        store(slopes, k, slope)


@_compiled
def _pchip_slopes(times: Ints, knots: int, secants: Floats, slopes: Floats) -> None:
    """Weighted harmonic means of the secants, and zero at a turn. The outermost knots take their one secant."""
    store(slopes, 0, load(secants, 0))
    store(slopes, knots - 1, load(secants, knots - 2))
    for k in range(1, knots - 1):
        before, after = float(times[u(k)] - times[u(k - 1)]), float(times[u(k + 1)] - times[u(k)])
        for element in range(SIMD_WIDTH):
            left, right = secants[u(k - 1), element], secants[u(k), element]
            mean = 3 * (before + after) * left * right / ((2 * after + before) * right + (after + 2 * before) * left)
            slopes[u(k), element] = mean if left * right > 0 else 0.0


@_compiled
def _add_envelope(
    times: Ints,
    knots: int,
    inverse_widths: Floats,
    values: Floats,
    secants: Floats,
    slopes: Floats,
    group: int,
    samples: int,
    jumps: Floats,
    anchors: Floats,
) -> None:
    """Add the change in the square and cubic terms at each knot to `jumps`, and all four at restarts to `anchors`."""
    restart, anchor = 0, group * (samples // BLOCK + 1) * 4
    last_square = last_cubic = 0.0 * load(slopes, 0)
    for k in range(knots - 1):
        start, end, inverse = times[k], times[u(k + 1)], inverse_widths[k]
        slope, secant = load(slopes, k), load(secants, k)
        early, late = (slope - secant) * inverse, (load(slopes, k + 1) - secant) * inverse
        square, cubic = -2 * early - late, (early + late) * inverse
        if 0 < start < samples:
            at = 2 * (group * samples + start)
            store(jumps, at, load(jumps, at) + (square - last_square))
            store(jumps, at + 1, load(jumps, at + 1) + (cubic - last_cubic))
        last_square, last_cubic = early + 2 * late, cubic
        while restart < samples and (restart < end or k == knots - 2):
            past = float(restart - start)
            value = load(values, k) + past * (slope + past * (square + past * cubic))
            store(anchors, anchor, load(anchors, anchor) + value)
            store(anchors, anchor + 1, load(anchors, anchor + 1) + (slope + past * (2 * square + 3 * past * cubic)))
            store(anchors, anchor + 2, load(anchors, anchor + 2) + (square + 3 * past * cubic))
            store(anchors, anchor + 3, load(anchors, anchor + 3) + cubic)
            restart, anchor = restart + BLOCK, anchor + 4


@_compiled
def _subtract_mean(mode: Floats, grouped: Floats, envelopes: int, jumps: Floats, anchors: Floats) -> float:
    """Integrate the summed envelopes, clear them, and take their mean from the mode. Returns its relative energy."""
    channels, samples = mode.shape
    for group in range(len(grouped) // samples):
        for restart in range(0, samples, BLOCK):
            anchor, first_row = (group * (samples // BLOCK + 1) + restart // BLOCK) * 4, group * samples + restart
            value, slope = load(anchors, anchor), load(anchors, anchor + 1)
            square, cubic = load(anchors, anchor + 2), load(anchors, anchor + 3)
            for row in range(first_row, first_row + min(BLOCK, samples - restart)):
                if row > first_row:
                    square, cubic = square + load(jumps, 2 * row), cubic + load(jumps, 2 * row + 1)
                store(grouped, row, load(grouped, row) - value * (1 / envelopes))
                value, slope = value + (slope + square + cubic), slope + (2 * square + 3 * cubic)
                square = square + 3 * cubic
    for sums in (jumps, anchors):
        for row in range(len(sums)):
            for element in range(SIMD_WIDTH):
                sums[row, element] = 0.0
    removed = energy = 0.0
    for channel in range(channels):
        for t in range(samples):
            old, new = mode[channel, t], grouped[u(channel // SIMD_WIDTH * samples + t), channel % SIMD_WIDTH]
            removed += (old - new) * (old - new)
            energy += old * old
            mode[channel, t] = new
    return removed / energy
