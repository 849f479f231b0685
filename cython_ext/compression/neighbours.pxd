"""The already coded neighbours from which a cell is predicted. See docs/compressed-format.md."""

cdef extern from *:
    """
    static const int NEIGHBOUR_UP[] = {0, 1, 1, 1, 0, 2, 1, 1, 2, 2, 2, 2,
                                       0, 3, 1, 1, 3, 3, 2, 2, 3, 3, 0, 4};
    static const int NEIGHBOUR_RIGHT[] = {-1, 0, -1, 1, -2, 0, -2, 2, -1, 1, -2, 2,
                                          -3, 0, -3, 3, -1, 1, -3, 3, -2, 2, -4, 0};
    """
    const int NEIGHBOUR_UP[24]
    const int NEIGHBOUR_RIGHT[24]

cdef enum:
    W, N, NW, NE, WW, NN, WNW, ENE, NNW, NNE  # the first neighbours, by the compass

cdef enum:
    NEIGHBOURS = 24
    MAX_OFFSET = 4  # no neighbour is further off, in rows or columns
    MAX_INTEGER = 1 << 25  # of a cell's number
