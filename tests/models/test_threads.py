import pytest
import torch

from forecaster.models.devices import own_threads


@pytest.mark.parametrize(("asked", "used"), [("", 1), ("2", 2), ("many", 1)])
def test_members_keep_to_one_thread_unless_asked_and_leave_torch_as_it_was(monkeypatch, asked, used):
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    original = torch.get_num_threads()
    torch.set_num_threads(3)
    with own_threads():
        inside = torch.get_num_threads()
    after = torch.get_num_threads()
    torch.set_num_threads(original)
    assert (inside, after) == (used, 3)
