"""Thinning of a mask to lines one pixel wide."""

from libc.stdint cimport int64_t, uint8_t


cdef inline bint is_removable(const uint8_t* pixel, Py_ssize_t width) noexcept nogil:
    """Test whether a pixel is not a line's end, and can go without changing the mask's topology."""
    cdef Py_ssize_t[9] ring = [1, 1 - width, -width, -1 - width, -1, width - 1, width, width + 1, 1]
    cdef int k, neighbours = 0, arms = 0
    for k in range(0, 8, 2):
        neighbours += pixel[ring[k]] + pixel[ring[k + 1]]
        arms += (1 - pixel[ring[k]]) & (pixel[ring[k + 1]] | pixel[ring[k + 2]])  # Yokoi's connectivity number
    return arms == 1 and neighbours > 1


def thin(uint8_t[:, ::1] mask, const int64_t[::1] order):
    """Thin a mask of 0 and 1 in place, removing pixels in the given order of flat indices.

    No pixel of `order` may lie on the mask's border.
    """
    cdef uint8_t* pixels = &mask[0, 0]
    cdef Py_ssize_t k
    cdef bint has_changed = True
    with nogil:
        while has_changed:
            has_changed = False
            for k in range(order.shape[0]):
                if pixels[order[k]] and is_removable(pixels + order[k], mask.shape[1]):
                    pixels[order[k]] = 0
                    has_changed = True
