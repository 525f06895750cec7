"""Progress in a real Jupyter kernel."""

import os

import pytest
from jupyter_client.manager import KernelManager
from support import JOBS

CELL = f"""
import frblf_hpc
changes = {{"campaign.realisations": 6, "campaign.bursts_per_survey": 10}}
frblf_hpc.campaign(frblf_hpc.load_job({str(JOBS / "mock_sample_1.toml")!r}, changes), workers=2)
"""


@pytest.mark.slow
def test_progress_is_one_bar_that_goes_when_the_work_ends(tmp_path):
    kernel, messages = KernelManager(transport="ipc", ip=str(tmp_path / "k")), []
    kernel.start_kernel(cwd=tmp_path, env=os.environ | {"IPYTHONDIR": str(tmp_path)})
    client = kernel.client()
    try:
        client.start_channels()
        client.wait_for_ready(120)
        reply = client.execute_interactive(CELL, output_hook=messages.append, timeout=300)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok", reply["content"]
    shown = [(m["msg_type"], m["content"]["data"]) for m in messages if "data" in m["content"]]
    first, *updates, result = shown
    assert first[0] == "display_data"
    assert {kind for kind, _ in updates} == {"update_display_data"}
    assert any(' max="6"></progress> realisations' in data["text/html"] for _, data in updates)
    assert updates[-1][1]["text/html"] == ""
    assert result[1]["text/plain"].startswith("<Campaign of 1 cell")
    assert not [m["content"] for m in messages if m["msg_type"] == "stream"]
