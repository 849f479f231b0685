"""Min-sum belief propagation over the lines of a scanned map. scans/energy.py defines the energy.

A line's state is its rise, -1, 0 or 1, and the band on its side 0, within a window of WINDOW bands.
"""

import numpy as np

from libc.math cimport INFINITY, fabsf
from libc.stdint cimport int64_t
from libc.stdlib cimport abs

from machine cimport vectorised

cpdef enum:
    WINDOW = 16

cdef enum:
    STATES = 3 * WINDOW

cdef struct Link:
    int own_side, other_side
    int offset  # the first band of the sender's window, less that of the receiver's
    float weight, coupling, max_step


cdef vectorised compute_message(
    const Link* link, const float* belief, const float* reply, float* message
) noexcept nogil:
    """Find the sender's least cost for each state of the receiver, leaving out what the receiver told it."""
    cdef float[3][WINDOW] costs
    cdef float[WINDOW + 2] reached  # for the receiver's window, and one more band at each end
    cdef float least = INFINITY, floor, turn
    cdef int rise, other_rise, band, source, nearest
    for rise in range(3):
        for band in range(WINDOW):
            costs[rise][band] = belief[rise * WINDOW + band] - reply[rise * WINDOW + band]
            message[rise * WINDOW + band] = INFINITY
    for band in range(1, WINDOW):  # a distance transform, since each band of difference costs the same
        for rise in range(3):
            costs[rise][band] = min(costs[rise][band], costs[rise][band - 1] + link.weight)
    for band in range(WINDOW - 2, -1, -1):
        for rise in range(3):
            costs[rise][band] = min(costs[rise][band], costs[rise][band + 1] + link.weight)
    for rise in range(3):
        floor = INFINITY
        for band in range(WINDOW):
            floor = min(floor, costs[rise][band])
        least = min(least, floor)
        for band in range(WINDOW + 2):
            source = band - 1 - link.offset - link.own_side * (rise - 1)
            nearest = min(max(source, 0), <int>WINDOW - 1)
            reached[band] = min(
                costs[rise][nearest] + link.weight * abs(source - nearest), floor + link.weight * link.max_step
            )
        for other_rise in range(3):
            source = 1 + link.other_side * (other_rise - 1)
            turn = max(<float>0, -link.coupling * (rise - 1) * (other_rise - 1))
            for band in range(WINDOW):
                message[other_rise * WINDOW + band] = min(
                    message[other_rise * WINDOW + band], reached[source + band] + turn
                )
    for band in range(STATES):
        message[band] -= least


def propagate(
    float[:, :, ::1] beliefs, const int64_t[::1] first_bands, const int64_t[:, ::1] sides, const float[::1] weights,
    const float[::1] couplings, float max_step, const int64_t[::1] order, int sweeps, float damping, float tolerance,
):
    """Turn the lines' own costs, of shape (lines, 3, WINDOW), into beliefs in place.

    Each row of `sides` is a border between two sides, numbered 2 * line + side. Lines send their messages in `order`,
    forward and back in turn, but only once what they have heard has changed by `tolerance`.
    """
    owners = np.asarray(sides).ravel() // 2
    cdef int64_t[::1] links = np.argsort(owners, kind="stable")
    cdef int64_t[::1] starts = np.searchsorted(owners[links], np.arange(len(beliefs) + 1))
    cdef float[:, ::1] sent = np.zeros((len(owners), STATES), np.float32)
    cdef float[::1] news = np.full(len(beliefs), INFINITY, np.float32)
    cdef float[STATES] message
    cdef Py_ssize_t sweep, turn, line, other, k, end, state, count = order.shape[0]
    cdef float* heard
    cdef Link link
    with nogil:
        for sweep in range(sweeps):
            for turn in range(count):
                line = order[count - 1 - turn if sweep % 2 else turn]
                if news[line] < tolerance:
                    continue
                news[line] = min(damping * news[line], 4 * tolerance)  # damping holds some of it back
                for k in range(starts[line], starts[line + 1]):
                    end = links[k]
                    other = sides[end // 2, 1 - end % 2] // 2
                    link = Link(
                        sides[end // 2, end % 2] % 2, sides[end // 2, 1 - end % 2] % 2,
                        first_bands[line] - first_bands[other], weights[end // 2], couplings[end // 2], max_step,
                    )
                    compute_message(&link, &beliefs[line, 0, 0], &sent[end ^ 1, 0], message)
                    heard = &beliefs[other, 0, 0]
                    for state in range(STATES):
                        message[state] = (1 - damping) * (message[state] - sent[end, state])
                        sent[end, state] += message[state]
                        heard[state] += message[state]
                    for state in range(6):  # the first band and the middle one, for each rise
                        news[other] += fabsf(message[state * (WINDOW // 2)])
