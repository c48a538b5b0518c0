import os


def threads() -> int:
    """Members use one thread unless OMP_NUM_THREADS says otherwise.

    Their steps are so small that threads mostly spin waiting for each other, and beside any other busy process that
    makes training many times slower. One thread also gives the same model whatever the number of cores.
    """
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(asked)) if asked.isdecimal() else 1
