"""A little of each thing that the service asks of the system, to be run under strace."""

import multiprocessing
import os
import socket
from concurrent.futures import ProcessPoolExecutor


def double(number):
    return 2 * number


def main():
    import lightgbm
    import matplotlib.font_manager  # noqa: F401
    import numba
    import numpy as np
    import torch

    os.nice(10)
    assert numba.njit(cache=True)(double)(2) == 4
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(double, 3).result() == 6
    with socket.create_server(("127.0.0.1", 0)) as server:
        assert socket.getaddrinfo("localhost", server.getsockname()[1], flags=socket.AI_ADDRCONFIG)
    inputs = np.random.default_rng(0).random((100, 3))
    lightgbm.train({"verbose": -1, "num_threads": 2}, lightgbm.Dataset(inputs, inputs[:, 0]), 2)
    torch.nn.Conv1d(1, 4, 2)(torch.tensor(inputs[:, None], dtype=torch.float32)).sum().backward()


if __name__ == "__main__":
    main()
